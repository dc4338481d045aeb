"""What noises and bonds have in common."""


class Unit:
    """A piece of physics that the kernels are compiled for, one kernel for each class.

    Its static methods are its kernel pieces. They are written in NumPy's words, and `kernels/units.py` compiles them
    for vectors of replicas, so a unit imports no compiler. That file lists the functions which a piece may use.
    """

    label: str
    in_paper = False

"""The rules by which stores of format 1 were named and planned. Those stores hold no plan, so they depend on all of it.

Nothing here may change, and `tests/released/test_plans.py` pins it. Today's planners may borrow a rule from here. To
improve one, write a new rule beside the planner. A plan is returned as plain data, with the fields of its `RunPlan`.
"""

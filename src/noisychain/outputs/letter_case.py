"""Each parameter is a folder in its dataset. On a disk that ignores case, as a Mac's does, `K` and `k` are one."""

from noisychain.basics.errors import UserError
from noisychain.config.plan import Plan
from noisychain.experiments.registry import PARAMETERS
from noisychain.storage.file_system import make_folder
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import draft_of, remove


def _ignores_case(results: Results) -> bool:
    trial = draft_of(results.dataset("case"))
    make_folder(trial / "a")
    try:
        (trial / "A").mkdir()
    except FileExistsError:
        return True
    finally:
        remove(trial)
    return False


def refuse_names_alike(plan: Plan, results: Results) -> None:
    """Call it before any work: a renamed parameter makes new stores."""
    for name, product in plan.products.items():
        typed = {parameter for row in product.rows for parameter, _ in row.point.chain.constants}
        names = sorted({*typed, *PARAMETERS, "x"})
        pairs = [
            (one, other) for one in sorted(typed) for other in names if one != other and one.lower() == other.lower()
        ]
        if pairs and _ignores_case(results):
            raise UserError(
                f"{name}: the parameter {pairs[0][0]} and the name {pairs[0][1]} differ only in case, which the disk "
                f"of {results.dataset(name).parent} ignores; rename the parameter"
            )

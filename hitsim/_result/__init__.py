"""Results, their estimates and their files."""

# Release 0.1 pickled a result as `hitsim._result.Result`.
from hitsim._result.result import Result

__all__ = ["Result"]

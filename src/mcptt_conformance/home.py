"""Where the features, steps and fixtures are: inside the package when installed, else in the checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
HOME = _PACKAGE / "suite" if (_PACKAGE / "suite").is_dir() else _PACKAGE.parents[1]
FEATURES = HOME / "features"
FIXTURES = HOME / "fixtures"
STEP_MODULES = [
    f"steps.{name}" for name in ("server_given", "server_when", "server_then", "client", "iwf", "any_role")
]

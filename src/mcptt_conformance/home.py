"""Where the features, steps and fixtures are: inside the package when installed, else in the checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
HOME = _PACKAGE / "suite" if (_PACKAGE / "suite").is_dir() else _PACKAGE.parents[1]
FEATURES = HOME / "features"
FIXTURES = HOME / "fixtures"

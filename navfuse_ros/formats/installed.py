"""Where the files that come with navfuse are."""

from pathlib import Path

from navfuse_ros.errors import InputError


def share_folder() -> Path:
    """Return the folder that holds msg/, config/ and rviz/: the checkout, or the installed one.

    The ament index would need AMENT_PREFIX_PATH, which a virtual environment does not set.
    """
    package = Path(__file__).parents[1]
    candidates = (package.parent, *(prefix / "share" / package.name for prefix in package.parents))
    for folder in candidates:
        if (folder / "msg" / "FixType.msg").is_file():
            return folder
    raise InputError(f"no share/{package.name} is installed beside {package}. Reinstall navfuse.")

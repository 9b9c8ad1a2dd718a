"""The examples that ship with the package. Each folder here is one, and `office` also makes its own policies."""

from pathlib import Path

from inforce_schemas.errors import InputError

_FOLDER = Path(__file__).parent
DEFAULT_POLICIES = 10_000


def example_names() -> list[str]:
    return sorted(file.parent.name for file in _FOLDER.glob("*/valuation.toml"))


def write_example(folder: Path, name: str, policies: int | None = None) -> Path:
    """Write an example's files, never over existing ones, and return its valuation file."""
    if name not in example_names():
        raise InputError(f'--example: there is no example "{name}". Choose from {", ".join(example_names())}')
    if policies is not None and name != "office":
        raise InputError(f'--policies sizes the office example only; "{name}" has the policies of its paper')
    if policies is not None and policies < 1:
        raise InputError(f"--policies {policies}: give 1 or more")
    files = {file.name: file for file in sorted((_FOLDER / name).iterdir()) if file.is_file()}
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a new or empty folder")
    for each in (*files, "policies.csv"):
        if (folder / each).exists():
            raise InputError(f"{folder / each} already exists. Name a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    if name == "office":
        from inforce.examples.office_maker import write_office

        write_office(folder, files, policies or DEFAULT_POLICIES)
    else:
        for each, file in files.items():
            (folder / each).write_bytes(file.read_bytes())
    return folder / "valuation.toml"

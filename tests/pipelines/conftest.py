import tomllib

import pytest
import tomli_w

import inforce


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    """The example office with every product, valued once, without scenarios."""
    folder = tmp_path_factory.mktemp("office")
    file = inforce.init(folder, policies=400)
    keys = tomllib.loads(file.read_text())
    for section in ("scenarios", "sensitivities", "model_office"):
        keys.pop(section, None)
    file.write_text(tomli_w.dumps(keys | {"data": {"partition_size": 250}}))
    return inforce.run(file, folder / "results", workers=1)

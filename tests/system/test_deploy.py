"""What can be checked of the deploy files without a container engine."""

import re

import pytest
import typer
import yaml

from inforce.cli import app
from inforce.inputs.periods import cron_for
from tests.system.servers import DEPLOY

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
KUBERNETES = [
    each for file in sorted(DEPLOY.glob("kubernetes/*.yaml")) for each in yaml.safe_load_all(file.read_text())
]


def under(key, tree):
    """Every value of a key, at any depth."""
    if isinstance(tree, dict) and key in tree:
        yield tree[key]
    for branch in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from under(key, branch)


COMMANDS = [each for each in (*under("command", COMPOSE), *under("args", KUBERNETES)) if each[0] in ("inforce", "dask")]


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words[1])
def test_each_command_is_understood_by_its_program_and_uses_tls(words):
    from distributed.cli import dask_scheduler, dask_worker

    programs = {"scheduler": dask_scheduler.main, "worker": dask_worker.main} | typer.main.get_command(app).commands
    options = programs[words[1]].make_context(words[1], words[2:]).params
    assert (options.get("scheduler") or options["host"]).startswith("tls://")
    assert not options.get("preload_argv")  # Where dask puts the options that it does not know.


def test_compose_publishes_ports_on_loopback_alone():
    assert {port.split(":")[0] for ports in under("ports", COMPOSE) for port in ports} == {"127.0.0.1"}


def test_every_password_must_be_given_and_has_no_default():
    variables = [each for environment in under("environment", COMPOSE) for each in environment.items()]
    secrets = [value for name, value in variables if re.search("PASSWORD|SECRET|AUTH", name)]
    assert "PREFECT_SERVER_API_AUTH_STRING" in COMPOSE["prefect"]["environment"]
    assert all(re.fullmatch(r"(admin:)?\$\{\w+:\?[^}]+\}", value) for value in secrets)
    assert "Secret" not in {each["kind"] for each in KUBERNETES}
    assert "PREFECT_SERVER_API_AUTH_STRING" in {each["key"] for each in under("secretKeyRef", KUBERNETES)}


def test_the_image_is_built_from_files_that_exist_and_are_not_ignored():
    lines = re.findall(r"(?m)^COPY (?!--from)(.+) \S+$", (DEPLOY / "Dockerfile").read_text())
    sources = {source for line in lines for source in line.split()}
    assert [source for source in sources if not (DEPLOY.parent / source).exists()] == []
    assert sources == set(re.findall(r"(?m)^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text()))


def test_prefect_yaml_names_our_flows_with_parameters_that_they_take():
    from inforce.flows import deployed

    scheduled, ad_hoc = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())["deployments"]
    for deployment in (scheduled, ad_hoc):
        flow = getattr(deployed, deployment["entrypoint"].removeprefix(f"{deployed.__name__}."))
        assert flow.validate_parameters(deployment["parameters"]).items() >= deployment["parameters"].items()
    parameters = scheduled["parameters"]
    assert scheduled["schedules"] == [
        {"cron": cron_for(parameters["every"], "18:00"), "timezone": parameters["timezone"]}
    ]

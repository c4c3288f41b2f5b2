"""A program written against a release keeps working. The surface may grow, but never change or shrink."""

import functools
import importlib.metadata
import json
from pathlib import Path

import pytest
from packaging.version import Version

import chped_jax as chped
from tests import surface

RELEASES = sorted((Path(__file__).parent / "data").glob("surface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@functools.cache
def current(part):
    return getattr(surface, part)()


def test_the_releases_are_on_record():
    assert {"surface-d456e19", "surface-76acd59"} <= {path.stem for path in RELEASES}


def test_the_version_is_the_installed_one_and_newer_than_that_of_the_stored_sweeps():
    assert chped.__version__ == importlib.metadata.version("chped-jax")
    for manifest in surface.DATA.glob("sweeps-*/mba-hour/manifest.json"):
        assert Version(json.loads(manifest.read_text())["versions"]["chped_jax"]) < Version(chped.__version__)


def test_calls_take_the_same_arguments_and_any_new_one_is_optional(released):
    now = current("signatures")
    for name, before in released["signatures"].items():
        positional = [parameter for parameter in before if "POSITIONAL" in parameter[1]]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in before), name
        assert all(parameter[2] != "required" for parameter in now[name] if parameter not in before), name


def test_fields_keep_their_names_and_places(released):
    now = current("fields")
    assert {name: now[name][: len(before)] for name, before in released["fields"].items()} == released[
        "fields"
    ]


@pytest.mark.parametrize("part", ["facts", "json_keys"])
def test_no_name_default_flag_or_json_key_is_lost(released, part):
    assert not set(released[part]) - set(current(part))

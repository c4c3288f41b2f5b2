"""A program written against a release keeps working. The surface may grow, but never change or shrink."""

import json
from pathlib import Path

import pytest

from tests import surface

RELEASES = sorted((Path(__file__).parent / "data").glob("surface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_a_release_is_on_record():
    assert RELEASES


def test_calls_take_the_same_arguments_and_any_new_one_is_optional(released):
    now = surface.signatures()
    for name, before in released["signatures"].items():
        positional = [parameter for parameter in before if parameter[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in before), name
        assert all(parameter[2] != "required" for parameter in now[name] if parameter not in before), name


def test_fields_keep_their_names_and_places(released):
    now = surface.fields()
    assert {name: now[name][: len(before)] for name, before in released["fields"].items()} == released[
        "fields"
    ]


@pytest.mark.parametrize("part", ["facts", "json_keys"])
def test_no_name_default_flag_or_json_key_is_lost(released, part):
    assert not set(released[part]) - set(getattr(surface, part)())

"""What a release offered is still offered. Additions pass; removals and renamings fail."""

from pkgutil import resolve_name

import pytest

import rtdyn
from tests.release import interface, outputs

# Settings whose default differs from a release's on purpose: the `repr` of today's default, with
# a comment that says why. A released recording must still replay to its stored images.
CHANGED_DEFAULTS = {"difference": "'weighted'"}


def broken_calls(then, today):
    """The parameters for which a call written against `then` fails or means something else."""
    then, today = ([[*entry.split(" ", 2), None][:3] for entry in side] for side in (then, today))
    by_name = {name: (kind, default) for name, kind, default in today}
    broken = []
    for place, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR"):
            kept = kind in [other for _, other, _ in today]
        elif name not in by_name:
            kept = False
        else:
            new_kind, new_default = by_name[name]
            in_place = kind == "KEYWORD_ONLY" or (place < len(today) and today[place][0] == name)
            passable = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
            kept = (
                in_place
                and passable
                and (default in (None, new_default) or (default == "function" and new_default))
            )
        if not kept:
            broken.append(name)
    needed = {name for name, kind, default in today if not default and not kind.startswith("VAR")}
    return broken + sorted(needed - {name for name, _, _ in then})


def assert_members_kept(then, today):
    assert sorted(then.keys() - today.keys()) == []
    broken = {name: broken_calls(old, today[name] or []) for name, old in then.items() if old}
    assert {name: parameters for name, parameters in broken.items() if parameters} == {}


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0, **more: 0, []),
        (lambda a=0, b=1, c=2, **rest: 0, []),
        (lambda a, d=0, b=1, *, c=2, **rest: 0, ["b"]),
        (lambda a, *, b=1, c=2, **rest: 0, ["b"]),
        (lambda a, b=3, *, c=2, **rest: 0, ["b"]),
        (lambda z, b=1, *, c=2, **rest: 0, ["a", "z"]),
        (lambda a, b=1, *, c=2: 0, ["rest"]),
    ],
)
def test_the_comparison_tells_additions_from_breaks(today, broken):
    then = interface.parameters(lambda a, b=1, *, c=2, **rest: 0)
    assert broken_calls(then, interface.parameters(today)) == broken


def test_public_names_keep_their_members_and_parameters(offered):
    assert_members_kept(offered["public_names"], interface.public_names())
    assert issubclass(rtdyn.RtdynError, ValueError)


def test_returned_objects_keep_their_members(offered, stored):
    assert_members_kept(offered["returned_objects"], interface.returned_objects(stored))


def test_a_users_subclass_needs_no_further_method(offered):
    for name, methods in interface.abstract_methods().items():
        assert set(methods) <= set(offered["abstract_methods"][name])


def test_settings_keep_their_names_defaults_and_words(offered):
    today = interface.settings()
    wanted = {name: CHANGED_DEFAULTS.get(name, old) for name, old in offered["settings"].items()}
    assert {name: today.get(name) for name in wanted} == wanted
    for name, words in offered["setting_words"].items():
        assert [getattr(rtdyn.Settings.of(**{name: word}), name) for word in words] == words


def test_commands_keep_their_arguments_and_flags(offered):
    commands = interface.commands()
    for command, inputs in offered["commands"].items():
        today = commands[command]
        assert sorted(inputs.keys() - today.keys()) == [], command
        for name, new in today.items():
            old, where = inputs.get(name, {}), f"rtdyn {command} {name}"
            assert old.get("required") or not new.get("required"), where
            if old:
                assert new["values"] in (old["values"], -1), where  # -1 is any number
                assert new.get("multiple") or not old.get("multiple"), where
                assert "default" not in old or new.get("default") == old["default"], where
                if "choices" in new:
                    assert "choices" in old and set(old["choices"]) <= set(new["choices"]), where


def test_messages_keep_their_tags_fields_and_defaults(offered):
    kinds = interface.wire()
    for tag, fields in offered["wire"].items():
        today = kinds[tag]
        assert {name: today.get(name) for name in fields} == fields, tag
        for name in today.keys() - fields.keys():
            parent = name.rpartition(".")[0]
            assert today[name] != "required" or (parent and parent not in fields), (tag, name)


def test_entry_points_keep_their_names_and_load(offered):
    today = interface.entry_points()
    for group, names in offered["entry_points"].items():
        assert all(callable(resolve_name(today[group][name])) for name in names)


@pytest.mark.parametrize("case", outputs.CASES)
def test_commands_print_and_write_the_same_keys(case, offered, stored, tmp_path):
    today = outputs.CASES[case](stored, tmp_path)
    for output, names in offered["outputs"][case].items():
        if output.endswith(".csv"):  # scripts also take columns by number
            assert today[output][: len(names)] == names, output
        else:
            assert sorted(set(names) - set(today[output])) == [], output

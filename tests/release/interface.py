"""Describes, as plain data, what the rtdyn on the path offers to programs and scripts.

Everything but the table of wire tags is found through public names, so private modules may move.
"""

import dataclasses
import inspect
import logging
import sys
import tomllib
import typing
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest import mock

import click
import msgspec
import numpy as np

import rtdyn
from rtdyn.__main__ import main

PROTOCOLS = {"__array__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}


def parameters(function):
    """`name kind` or `name kind default` for each parameter, in order."""
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {_default(p.default)}")
        for p in inspect.signature(function).parameters.values()
    ]


def _default(value):
    return "function" if inspect.isfunction(value) else repr(value)


def members(thing, label):
    """The public attributes of a class or an object: None, or a method's parameters."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = set(dir(thing)).union(*map(inspect.get_annotations, kind.__mro__))
    found = {}
    for name in sorted(names - set(dir(ValueError))):
        if name in PROTOCOLS or not name.startswith("_"):
            member = getattr(kind, name, None)
            ours = inspect.isfunction(member) or inspect.ismethod(member)
            found[f"{label}.{name}"] = parameters(member) if ours and name[0] != "_" else None
    return found


def public_names():
    """Each name in `rtdyn.__all__` and each member of those classes, with its parameters."""
    found = {}
    for name in rtdyn.__all__:
        thing = getattr(rtdyn, name)
        plain = name in ("RtdynError", "Settings")  # `settings` lists the keywords of the second
        found[name] = None if plain else parameters(thing)
        if inspect.isclass(thing):
            found |= members(thing, name)
    return found


def abstract_methods():
    """What a user's subclass has to define."""
    kinds = (rtdyn.Source, rtdyn.Recording)
    return {kind.__name__: sorted(kind.__abstractmethods__) for kind in kinds}


def returned_objects(folder):
    """The members of what the public calls return, given a folder of stored recordings."""
    tank = rtdyn.read(folder / "steered.mcap")
    J, offsets = np.eye(3), (np.arange(20) + 0.5) / 20
    rod = rtdyn.read(folder / "rod.mcap")
    shapes = rtdyn.segment(rod, reference=rod.data[0], dimensions=2, method="smooth")
    objects = {
        "ArrayRecording()": rtdyn.ArrayRecording(tank.info, tank.data),
        "reconstruct(eit)": rtdyn.reconstruct(tank),
        "reconstruct(eeg)": rtdyn.reconstruct(folder / "eeg.mcap"),
        "segment()": shapes,
        "segment().regions[]": shapes.regions[0],
        "segment().layout": shapes.layout,
        "invert_abel()": rtdyn.invert_abel(offsets, 2 * np.sqrt(1 - offsets**2)),
        "solve_dynamic_eit()": rtdyn.solve_dynamic_eit(tank.info.pairs, tank.data[:1]),
    }
    for name in ("TemporalSolver", "KalmanSolver", "SeriesSolver", "TwoStageSolver"):
        objects[f"{name}()"] = getattr(rtdyn, name)(J, gamma=0.1)
    first_of_its_kind = {type(mark): mark for mark in reversed(tank.annotations)}
    for mark in first_of_its_kind.values():
        objects[f"read().annotations[{tank.annotations.index(mark)}]"] = mark
    return {k: v for label in sorted(objects) for k, v in members(objects[label], label).items()}


def settings():
    """Each setting's default."""
    return {f.name: repr(f.default) for f in dataclasses.fields(rtdyn.Settings)}


def setting_words():
    """The words that each setting takes, such as `max` for the speed."""
    declared = (f for f in dataclasses.fields(rtdyn.Settings) if "option" in f.metadata)
    return {f.name: list(words) for f in declared if (words := f.metadata["option"].words)}


def commands():
    """For each command, its arguments by position and its flags by every spelling."""
    with ExitStack() as stack:
        called = stack.enter_context(mock.patch.object(click.Command, "main", autospec=True))
        stack.enter_context(mock.patch.object(sys, "argv", ["rtdyn", "--help"]))
        for package in ("rtdyn", "rtdyn_drivers", "rtdyn_firmware_sim"):  # `main` sets up logs
            logger = logging.getLogger(package)
            stack.enter_context(mock.patch.object(logger, "handlers", []))
            stack.callback(logger.setLevel, logger.level)
        stack.enter_context(suppress(SystemExit))
        main()
    group = called.call_args.args[0]
    context = click.Context(group, **group.context_settings)
    found = {name: group.get_command(context, name) for name in group.list_commands(context)}
    return {name: _inputs(command, context) for name, command in ({"": group} | found).items()}


def _inputs(command, context):
    found = {}
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    for p in command.get_params(context):
        facts = {"values": 0 if getattr(p, "is_flag", False) else p.nargs}
        facts |= {key: True for key in ("required", "multiple") if getattr(p, key)}
        if isinstance(p.default, str | int | float) and p.default is not False:
            facts["default"] = p.default
        if isinstance(p.type, click.Choice):
            facts["choices"] = list(p.type.choices)
        names = [f"argument {arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts
        found |= dict.fromkeys(sorted(names), facts)
    return found


def wire():
    """For each tag, its fields with their defaults, which a sender leaves out."""
    from rtdyn.stream.codec import _BODIES

    return {tag: _fields(decoder.type) for tag, decoder in sorted(_BODIES.items())}


def _fields(struct):
    found = {}
    for field in msgspec.structs.fields(struct):
        found[field.encode_name] = "required" if field.required else repr(field.default)
        for inner in (field.type, *typing.get_args(field.type)):
            if inspect.isclass(inner) and issubclass(inner, msgspec.Struct):
                found |= {f"{field.encode_name}.{k}": v for k, v in _fields(inner).items()}
    return found


def entry_points():
    """The target of each name, by group."""
    text = (Path(rtdyn.__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    project = tomllib.loads(text)["project"]
    return {"console_scripts": project["scripts"], **project["entry-points"]}

"""Writes reference.md from the classes that check an experiment. `make reference` runs it.

A key's meaning is the docstring under its field. A closing "Default: ..." there says what a default
of None comes to.
"""

import ast
import inspect
import json
import types
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import WrapSerializer
from pydantic.fields import FieldInfo

from eilab.analysis.settings import Analysis
from eilab.experiments.experiment import Experiment
from eilab.experiments.sweep_table import SweepTable, read_sweep_table
from eilab.models.core.settings import OF_KIND, WEIGHT, Settings, Unit
from eilab.models.inputs.drives import Drive
from eilab.models.inputs.kinds import INPUTS, InputSettings
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS
from eilab.models.spec.neurons.cells import Neuron
from eilab.models.spec.plasticity.rule_keys import RULE_PARAMETERS
from eilab.models.spec.record import Record
from eilab.models.spec.synapses import Synapses
from eilab.models.wirings import WIRINGS, WiringSettings
from eilab.protocols import PROTOCOLS, Protocol

PAGE = Path(__file__).with_name("reference.md")

_INTRODUCTION = """\
# Reference of experiment keys

<!-- Written by `make reference`. Edit the fields' docstrings, not this file. -->

[Top level](#top-level) · [network](#network) · [neuron](#neuron) · [synapses](#synapses) ·
[drive](#drive) · [protocol](#protocol) · [record](#record) · [analysis](#analysis) ·
[sweep](#sweep)

A unit stands for [a quantity](experiments.md#values), and is the unit of a bare number. *Weight* is
the unit that [the cell](#neuron) gives weights. A key marked ~ also takes a distribution. Whole
numbers are under 2^31, and a seed under 2^63. A and B stand for names of populations.

The defaults are those without a preset. Cells without a voltage
[change a few](experiments.md#neuron)."""

_TOPICS = {
    "blocks": "experiments.md#blocks",
    "dale": "stability.md#the-wiring-dale",
    "edges": "own-wirings.md",
    "erdos-renyi": "degrees.md#erdos-renyi",
    "gaussian": "degrees.md#gaussian",
    "lattice": "lattice.md",
    "modular": "wirings.md#modular",
    "nested": "wirings.md#nested",
    "pynn": "own-models.md#a-model",
    "run": "weights.md#a-run-as-a-wiring",
    "scale-free": "degrees.md#scale-free",
    "small-world": "degrees.md#small-world",
    "BinaryThreshold": "experiments.md#binary-neurons",
    "RateTanh": "rate-units.md",
    "StochasticBinary": "binary.md",
    "script": "scripts.md",
    **{kind: "cells.md" for kind, cell in CELL_KINDS.items() if "v" in cell.records},
    "IF_curr_biexp": "experiments.md#neuron",
    "custom": "own-models.md#a-protocol",
    "hierarchy": "hierarchy.md",
    "homeostasis": "homeostasis.md",
    "relaxation": "relaxation.md",
    "rewiring": "rewiring.md",
    "spontaneous": "experiments.md#protocol",
    "stability": "stability.md",
    "stimulation": "stimulation.md",
    "synapses": "experiments.md#synapses",
    "plasticity": "plasticity.md",
    "learning": "learning.md",
    "drive": "experiments.md#drive",
    **dict.fromkeys(INPUTS, "inputs.md"),
    "record": "experiments.md#record",
    "analysis": "measures.md#analysis",
    "sweep": "sweeps.md",
}
"""Where each kind and table is explained."""

_SHARED_KEYS = "The kinds with a voltage have these keys, unless their sections say otherwise:"
_TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text"}
_BOUNDS = {"gt": ">", "above": ">", "ge": "≥", "at_least": "≥", "le": "≤", "lt": "<"}
_OF_ALL_WHOLE_NUMBERS = (2**31, 2**63)

Row = tuple[str, str, str, str, str]


@cache
def _docstrings(module: types.ModuleType) -> dict[tuple[str, str], str]:
    """By class and field. pydantic could read them too, but would do so at every start."""
    classes = (n for n in ast.parse(inspect.getsource(module)).body if isinstance(n, ast.ClassDef))
    return {
        (owner.name, ast.unparse(field.target)): " ".join(ast.literal_eval(after.value).split())
        for owner in classes
        for field, after in pairwise(owner.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def meaning_of(table: type, name: str) -> str:
    for owner in table.__mro__:
        declares = name in inspect.get_annotations(owner)
        if declares and (text := _docstrings(inspect.getmodule(owner)).get((owner.__name__, name))):
            return text
    raise LookupError(f"{table.__name__}.{name} needs a docstring under it, for the reference")


def _describe(annotation: Any, marks: Iterable[Any] = ()) -> tuple[str, list[Any]]:
    """A type in words, and all the constraints on it."""
    marks = [m for mark in marks for m in (mark.metadata if type(mark) is FieldInfo else [mark])]
    origin, parts = get_origin(annotation), get_args(annotation)
    if unit := next((mark for mark in marks if isinstance(mark, Unit)), None):
        name = {WEIGHT: "weight", "": "number"}.get(unit.unit, unit.unit)
        return name + " ~" * unit.varied, marks
    if origin is Annotated:
        return _describe(parts[0], [*parts[1:], *marks])
    if origin in (Union, types.UnionType):
        choices = [_describe(part, marks) for part in parts if part is not types.NoneType]
        return " or ".join(words for words, _ in choices), choices[0][1]
    if origin is list:
        words, marks_of_items = _describe(parts[0])
        takes_one = any(isinstance(mark, WrapSerializer) for mark in marks)
        return f"{words}, or a list" if takes_one else f"list ({words})", marks_of_items
    if origin is Literal:
        return ", ".join(map(_written, parts)), marks
    return "table" if _is_table(annotation) else _TYPES.get(annotation, "see meaning"), marks


def _is_table(annotation: Any) -> bool:
    plain_class = get_origin(annotation) is None and isinstance(annotation, type)
    return plain_class and issubclass(annotation, Settings)


def _limits(marks: list[Any]) -> str:
    """A later bound narrows an earlier one."""
    bounds = {
        sign: f"{value:,g}"
        for mark in marks
        for name, sign in _BOUNDS.items()
        if (value := getattr(mark, name, None)) not in (None, *_OF_ALL_WHOLE_NUMBERS)
    }
    if bounds.keys() == {"≥", "≤"}:
        return f"{bounds['≥']} to {bounds['≤']}"
    return ", ".join(f"{sign} {value}" for sign, value in bounds.items())


def _written(value: Any, unit: str = "") -> str:
    if isinstance(value, list):
        return ", ".join(_written(each, unit) for each in value)
    if isinstance(value, str | bool):
        return f"`{json.dumps(value)}`"
    return f"{value:g} {unit}".strip()


def _rows(
    table: type[Settings],
    names: Iterable[str] | None = None,
    defaults: dict[str, Any] | None = None,
    prefix: str = "",
    unit_of: Callable[[str], str] = str,
) -> Iterator[Row]:
    for name in table.model_fields if names is None else names:
        field = table.model_fields[name]
        key, meaning = prefix + (field.alias or name), meaning_of(table, name)
        if get_origin(field.annotation) is dict:
            inner = get_args(field.annotation)[1]
            named = not _is_table(inner) or name == "phase"
            key += ".NAME" if named else ".B" if name == "to" and prefix else ".A"
            yield f"`{key}`", _describe(inner)[0], "required" * field.is_required(), "", meaning
            if _is_table(inner):  # the keys that it shares with its own table are not repeated
                shared = () if named else table.model_fields
                further = [each for each in inner.model_fields if each not in shared]
                yield from _rows(inner, further, prefix=f"{key}.")
            continue
        words, marks = _describe(field.annotation, field.metadata)
        words = words.replace(OF_KIND, unit_of(name))
        meaning, _, default = meaning.partition(" Default: ")
        default = default if default.endswith("s.d.") else default.removesuffix(".")
        if name in (defaults or {}) or not field.is_required():
            value = (defaults or {}).get(name, field.get_default(call_default_factory=True))
            unit = next((mark.unit for mark in marks if isinstance(mark, Unit)), "")
            unit = unit.replace(OF_KIND, unit_of(name))
            default = default if value in (None, "") else _written(value, unit)
        else:
            default = "required"
        yield f"`{key}`", words, default, _limits(marks), meaning


def _table(rows: Iterable[Row]) -> str:
    lines = [("key", "type or unit", "default", "limits", "meaning"), ("---",) * 5, *rows]
    text = "\n".join(f"| {' | '.join(line)} |".replace("|  ", "| ") for line in lines)
    return text if lines[2:] else "It has no further keys."


def _section(heading: str, name: str, rows: Iterable[Row], remark: str = "") -> str:
    if name not in _TOPICS:
        raise LookupError(f"{name} needs a page in _TOPICS of {Path(__file__).name}")
    page = _TOPICS[name]
    return f"{heading}\n\n{remark}See [{page.partition('#')[0]}]({page}).\n\n{_table(rows)}"


def _with_kinds(name: str, kinds: Iterable[str], shared: Iterable[Row]) -> str:
    links = ", ".join(f"[`{kind}`](#{name}-{kind.lower()})" for kind in kinds)
    return f"## [{name}]\n\nThe kinds are {links}.\n\n{_table(shared)}"


def _kinds(name: str, base: type[Settings], kinds: Any, **defaults: str) -> Iterator[str]:
    yield _with_kinds(name, kinds, _rows(base, defaults=defaults))
    shared = base.model_fields
    for kind, table in kinds.items():
        fields = table.model_fields.items()
        own = [key for key, f in fields if key not in shared or f.default != shared[key].default]
        own = [key for key in own if not table.model_fields[key].exclude]
        yield _section(f"### {name}: {kind}", kind, _rows(table, own))


def _cells() -> Iterator[str]:
    yield _with_kinds("neuron", CELL_KINDS, _rows(Neuron, ["kind", "of"]))
    leaky = CELL_KINDS["IF_curr_delta"]
    yield f"{_SHARED_KEYS}\n\n" + _table(_rows(Neuron, leaky.keys, leaky.defaults))
    for kind, cell in CELL_KINDS.items():
        defaults = cell.defaults | cell.options
        own = [key for key in defaults if defaults[key] != leaky.defaults.get(key)]
        own += [key for key in cell.initial_keys.values() if key not in leaky.keys]
        remark = (
            f"Weights are in {cell.weight_unit}. " if cell.weight_unit else "Weights have no unit. "
        )
        if "v" in cell.records and (lacking := [k for k in leaky.keys if k not in cell.keys]):
            remark += f"It has no {', '.join(f'`{key}`' for key in lacking)}. "
        rows = _rows(Neuron, own, defaults, unit_of=cell.unit)
        yield _section(f"### neuron: {kind}", kind, rows, remark)


def _synapses() -> Iterator[str]:
    general = [key for key in Synapses.model_fields if key not in RULE_PARAMETERS]
    yield _section("## [synapses]", "synapses", _rows(Synapses, general))
    yield _section("### synapses: plasticity", "plasticity", _rows(Synapses, RULE_PARAMETERS))


def _top_level() -> Iterator[Row]:
    inherits = "The preset, file or run folder that this one [is laid over](experiments.md#layers)."
    yield "`extends`", "text", "", "", inherits
    fields = Experiment.model_fields
    yield from _rows(
        Experiment,
        [key for key in fields if key != "inputs" and not _is_table(fields[key].annotation)],
    )


def _sweep() -> Iterator[Row]:
    empty = read_sweep_table({}, "")
    forms = {
        "over": ("`over.KEY`", "list or range", "", ""),
        "points": ("`points`", "list (table)", "", ""),
        "repeats": ("`repeats`", _TYPES[int], _written(empty.repeats), "≥ 1"),
        "spikes": ("`spikes`", _TYPES[bool], _written(empty.spikes), ""),
    }
    return ((*forms[name], meaning_of(SweepTable, name)) for name in vars(empty))


def reference() -> str:
    def plain(name: str, table: type[Settings]) -> str:
        return _section(f"## [{name}]", name, _rows(table))

    parts = [
        _INTRODUCTION,
        f"## Top level\n\n{_table(_top_level())}",
        *_kinds("network", WiringSettings, WIRINGS),
        *_cells(),
        *_synapses(),
        plain("drive", Drive),
        *_kinds("inputs", InputSettings, INPUTS),
        *_kinds(
            "protocol", Protocol, PROTOCOLS, kind=Experiment.model_fields["protocol"].default.kind
        ),
        plain("record", Record),
        plain("analysis", Analysis),
        _section("## [sweep]", "sweep", _sweep()),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")

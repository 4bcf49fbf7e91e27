"""Laying one experiment's tables over another's, for `extends` and `--set`."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from eilab.models.core.errors import InputError
from eilab.models.inputs.kinds import INPUTS
from eilab.models.spec.neurons.cell_kinds import CELL_KINDS, CellKind
from eilab.models.spec.neurons.cell_parameters import CellParameters
from eilab.models.spec.neurons.cells import kinds_named_in, meant_otherwise
from eilab.models.spec.plasticity.rule_keys import RULE_PARAMETERS, SYNAPSE_KINDS, parameters_of
from eilab.models.spec.synapses import WIRINGS_KEYS
from eilab.models.wirings import WIRINGS
from eilab.protocols import PROTOCOLS

Table = dict[str, Any]

_KINDS: Table = {"network": WIRINGS, "protocol": PROTOCOLS, "inputs": INPUTS}
_RIVAL_KEYS = {"probability", "indegree", "total"}
_OF_A_MODEL = ("neuron", "synapses", "drive")
_OF_CODE = ("pynn", "script")
_OF_WEIGHTS = {"weight", "weight_factor", "scale_with_indegree"}


def overlay(base: Table, layer: Table) -> Table:
    """Lay the tables of `layer` over those of `base`. The layer's values win.

    Where the layer changes a `kind`, the base's keys that the new kind lacks are dropped, since the
    layer has no way to remove them.
    """
    base, kind_before = dict(base), _kind_in(base, "network")
    if _kind_in(layer, "network") in _OF_CODE and kind_before not in (None, *_OF_CODE):
        base = {name: table for name, table in base.items() if name not in _OF_A_MODEL}
    for name, table in layer.items():
        inherited = base.get(name)
        if isinstance(table, dict) and isinstance(inherited, dict):
            kind = table.get("kind")
            if isinstance(kind, str) and kind != inherited.get("kind"):
                base[name] = _kept_by_kind(name, kind, inherited)
                if name == "network" and kind in WIRINGS and isinstance(base.get("synapses"), dict):
                    unread = {"weight"} if WIRINGS[kind].weight_keys else set(WIRINGS_KEYS)
                    base["synapses"] = _without(base["synapses"], unread)
    for name, key in (("neuron", "of"), ("inputs", None)):
        if name in base and name in layer:
            base[name] = _with_kinds_changed(name, key, base[name], layer[name])
    if "synapses" in base and "synapses" in layer:
        base["synapses"] = _with_rules_changed(base["synapses"], layer["synapses"])
    if _takes_weights_from_file(base, layer) and isinstance(base.get("synapses"), dict):
        synapses = base["synapses"]
        if _without(synapses, {"weight"}) != synapses:  # the factors belong to those weights
            if kind_before == "edges":
                _refuse_doubtful_factors(synapses, layer)
            base["synapses"] = _without(synapses, _OF_WEIGHTS)
    if _names_a_run(layer) and isinstance(base.get("synapses"), dict):
        if kind_before != "run":  # the run's weights and delays take the place of all these
            base["synapses"] = _without(base["synapses"], {*_OF_WEIGHTS, "delay"})
        elif doubtful := _doubtful_factor(base["synapses"], layer):
            raise InputError(
                f"it is unclear whether the weights of the new network.run include {doubtful} "
                "already. Give that key again beside network.run: 1 keeps the weights as they are."
            )
    return _merge(_with_flat_grid(base), _with_flat_grid(layer))


def _with_kinds_changed(name: str, key: str | None, base: Any, layer: Any) -> Any:
    """Drop the keys that a new `kind` lacks from the [inputs.NAME] or [neuron.of.NAME] tables."""
    if not (isinstance(base, dict) and isinstance(layer, dict)):
        return base
    if key:
        inner = _with_kinds_changed(name, None, base.get(key), layer.get(key))
        return base | {key: inner} if key in base else base
    return {
        title: _kept_by_kind(name, kind, table)
        if isinstance(table, dict) and (kind := _kind_in(layer, title)) != table.get("kind")
        else table
        for title, table in base.items()
    }


def _with_rules_changed(
    base: Any, layer: Any, inner: tuple[str, ...] = ("from", "to"), new_kind: Any = None
) -> Any:
    """Drop the parameters that a new `kind` lacks from a [synapses] table and those within it."""
    if not isinstance(base, dict):
        return base
    layer = layer if isinstance(layer, dict) else {}
    if "kind" in layer or "kind" in base:
        new_kind = layer.get("kind") if layer.get("kind") != base.get("kind") else None
    if inner and isinstance(base.get(inner[0]), dict):
        layers = layer[inner[0]] if isinstance(layer.get(inner[0]), dict) else {}
        within = {
            name: _with_rules_changed(table, layers.get(name), inner[1:], new_kind)
            for name, table in base[inner[0]].items()
        }
        base = base | {inner[0]: within}
    if not (isinstance(new_kind, str) and new_kind in SYNAPSE_KINDS):
        return base
    kept = set(parameters_of(new_kind))
    if "kind" in base:
        kept.discard("tau")  # it has another meaning in each rule
    for key, kind in dotted(base):
        if key.endswith(".kind") and isinstance(kind, str) and kind in SYNAPSE_KINDS:
            kept.update(parameters_of(kind))
    return {key: value for key, value in base.items() if key in kept or key not in RULE_PARAMETERS}


def _kind_in(tables: Table, name: str) -> Any:
    return tables[name].get("kind") if isinstance(tables.get(name), dict) else None


def _takes_weights_from_file(base: Table, layer: Table) -> bool:
    own, inherited = layer.get("network"), base.get("network")
    if not isinstance(own, dict) or not isinstance(inherited, dict):
        return False
    stated = own.get("weights") == "absolute" or own.get("weight_scale") is not None
    return stated and (inherited | own).get("weights") in (None, "absolute")


def _names_a_run(layer: Table) -> bool:
    own = layer.get("network")
    return isinstance(own, dict) and ("run" in own or own.get("kind") == "run")


def _doubtful_factor(synapses: Table, layer: Table) -> str | None:
    """The first inherited `weight_factor` that changes weights, and that the layer leaves."""
    renewed = dict(dotted(layer))
    for key, value in dotted(synapses, "synapses."):
        if key.endswith(".weight_factor") and value != 1 and key not in renewed:
            return f"{key} = {value}"
    return None


def _refuse_doubtful_factors(synapses: Table, layer: Table) -> None:
    """Refuse an inherited `weight_factor` that may or may not be meant for a wiring file."""
    if doubtful := _doubtful_factor(synapses, layer):
        raise InputError(
            f"it is unclear whether {doubtful} goes with the inherited weights, or "
            'applies to those of the file. Set network.weights = "absolute" where network.kind '
            "is set: factors given there or later then apply, and earlier ones do not."
        )


def _with_flat_grid(tables: Table) -> Table:
    """Write the keys of [sweep.over] as dotted keys, so that nested and quoted spellings match."""
    sweep = tables.get("sweep")
    if not isinstance(sweep, dict) or not isinstance(sweep.get("over"), dict):
        return tables
    return tables | {"sweep": sweep | {"over": dict(dotted(sweep["over"]))}}


def _kept_by_kind(name: str, kind: Any, table: Table) -> Table:
    if not isinstance(kind, str):
        return table
    if name == "neuron" and kind in CELL_KINDS:
        return _kept_by_cell(CELL_KINDS[kind], table)
    kinds: Mapping[str, Any] = _KINDS.get(name, {})
    if kind in kinds:
        return {key: value for key, value in table.items() if key in kinds[kind].keys()}  # noqa: SIM118
    return table


def _kept_by_cell(new: CellKind, table: Table) -> Table:
    """A population with a kind of its own keeps the parameters that it uses."""
    own = kinds_named_in(table)
    before = own.pop("", new)
    lacking, changed = set(CellParameters.keys()) - set(new.keys), meant_otherwise(before, new)
    # The new kind would read these keys in another unit, so they move to those who meant them.
    moved = {
        title: (meant_otherwise(new, cell) - meant_otherwise(before, cell)) & table.keys()
        for title, cell in own.items()
    }
    used = {key for cell in own.values() for key in cell.keys}
    kept = _without(table, (lacking - used).union(changed, *moved.values()))
    for title, each in table["of"].items() if own else ():
        if title in own:
            kept["of"][title] = {key: table[key] for key in moved[title]} | each
        elif isinstance(each, dict):
            kept["of"][title] = _without(each, lacking | changed)
    return kept


def _without(table: Table, keys: set[str]) -> Table:
    return {
        key: _without(value, keys) if isinstance(value, dict) else value
        for key, value in table.items()
        if key not in keys
    }


def _merge(base: Table, layer: Table) -> Table:
    if layer.get("distribution", base.get("distribution")) != base.get("distribution"):
        return layer
    replaced = _RIVAL_KEYS - layer.keys() if _RIVAL_KEYS & layer.keys() else set()
    merged = {key: value for key, value in base.items() if key not in replaced}
    for key, value in layer.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged


def nest_keys(overrides: Mapping[str, Any]) -> Table:
    """Tables from dotted keys: {"a.b": 1} gives {"a": {"b": 1}}."""
    tables: Table = {}
    for key, value in overrides.items():
        for part in reversed(key.split(".")):
            if not part.strip():
                raise InputError(f"{key!r} is not a key: write names joined by single dots.")
            value = {part.strip(): value}
        tables = _merge(tables, value)
    return tables


def dotted(table: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value under its dotted key. A distribution is one value."""
    for name, value in table.items():
        key = prefix + ".".join(part.strip() for part in str(name).split("."))
        if isinstance(value, dict) and not isinstance(value.get("distribution"), str):
            yield from dotted(value, f"{key}.")
        else:
            yield key, value


def parse_value(text: str) -> Any:
    """Parse a value as TOML does, except that text needs no quotes."""
    if text.strip() in ("True", "False"):
        text = text.lower()
    try:
        parsed = tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # such as .5
        except ValueError:
            return text.strip()
    return parsed["value"] if len(parsed) == 1 else text


def split_assignment(text: str, flag: str, example: str = "drive.rate=20") -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{flag} takes KEY=VALUE, as in {example}, not {text!r}.")
    return key.strip(), value


def parse_assignments(texts: Iterable[str], flag: str = "--set") -> dict[str, Any]:
    """Overrides from the command line's KEY=VALUE."""
    pairs = (split_assignment(text, flag) for text in texts)
    return {key: parse_value(value) for key, value in pairs}

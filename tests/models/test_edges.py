"""Users' wirings: what is read, what is said about it, and what is refused."""

import gzip
import io
import zipfile
from collections import Counter
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite, savemat

import eilab
from eilab.experiments.sources import read_draft
from eilab.models.wirings.rewiring import RULES

SIGNED = np.array([[0, 2, 0, 0.5], [0, 0, 0, 0], [-3, -1, 0, 0], [0, 0, 4, 0]])
LINKS = [(0, 1, 2), (0, 3, 0.5), (2, 0, -3), (2, 1, -1), (3, 2, 4)]
COUNTS = "pre,post,count\na,b,2\nb,c,3\nc,a,1\n"
TYPES = "name,type\na,E\nb,inh\nc,excitatory\n"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def build(edges, nodes=None, cell="IF_curr_delta", tables=None, **keys):
    """Text of several lines is written to a file first."""
    for key, value in {"edges": edges, "nodes": nodes}.items():
        if isinstance(value, str) and "\n" in value:
            name = f"{key}.graphml" if value.startswith("<") else f"{key}.csv"
            with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
                file.write(value)
            value = name
        keys |= {} if value is None else {key: value}
    experiment = {"network": {"kind": "edges", **keys}, "neuron": {"kind": cell}}
    return read_draft(experiment | (tables or {})).check().model


def links_of(network, delays=False):
    names = network.wiring.annotations().get("original_id", np.arange(network.size))
    found = []
    for pathway in network.pathways:
        links = network.connections(pathway, np.arange(pathway.target.size))
        columns = [
            names[pathway.source.ids][links.sources],
            names[pathway.target.ids][links.targets],
        ]
        columns += [np.full(len(links), v) for v in (links.weights, links.delays)[: 1 + delays]]
        found += zip(*(column.tolist() for column in columns), strict=True)
    return sorted(found)


def members(network):
    names = network.wiring.annotations()["original_id"]
    return {each.name: names[each.ids].tolist() for each in network.populations}


def save_hdf5(name, matrix):
    with h5py.File(name, "w", userblock_size=512) as file:
        if sparse.issparse(matrix):
            entry = file.create_group("W")
            entry["data"], entry["ir"], entry["jc"] = matrix.data, matrix.indices, matrix.indptr
            entry.attrs["MATLAB_sparse"] = np.uint64(4)
        else:
            entry = file.create_dataset("W", data=matrix.T)
        entry.attrs["MATLAB_class"] = np.bytes_("double")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("w.npy", np.save),
        ("w.npz", lambda name, w: np.savez_compressed(name, W=w, rates=np.ones(4))),
        ("w.npz", lambda name, w: sparse.save_npz(name, sparse.coo_matrix(w))),
        ("w.mat", lambda name, w: savemat(name, {"W": w, "n": 4, "title": "text"})),
        ("w.mat", lambda name, w: savemat(name, {"W": sparse.csc_array(w)})),
        ("w.mat", save_hdf5),
        ("w.mat", lambda name, w: save_hdf5(name, sparse.csc_array(w))),
    ],
)
def test_a_matrix_is_read_in_the_stated_orientation(name, save):
    save(name, SIGNED)
    network = build(name, orientation="source-target")
    assert links_of(network) == LINKS
    assert members(network) == {"E": [0, 1, 3], "I": [2]}
    save(name, SIGNED.T)
    assert links_of(build(name, orientation="target-source")) == LINKS
    with pytest.raises(eilab.InputError, match=r"network\.orientation is missing"):
        build(name)


def test_objects_and_graphml_give_the_same_links():
    graph = nx.from_numpy_array(SIGNED, create_using=nx.DiGraph)
    nx.write_graphml(graph, "g.graphml")
    for edges in (graph, "g.graphml", nx.to_pandas_edgelist(graph)):
        assert links_of(build(edges)) == LINKS
    for edges in (SIGNED, sparse.dok_array(SIGNED), sparse.csc_matrix(SIGNED)):
        assert links_of(build(edges, orientation="source-target")) == LINKS


@pytest.mark.parametrize(
    "content",
    [
        "My worm\r\n\r\n Source ;TARGET; Weight\r\né ; b;0,5\r\n;;\r\nb;é;2\r\n".encode("utf-16"),
        "\ufeff# by hand\nfrom\tto\tw\né\tb\t.5\nb\té\t2.0".encode(),
        gzip.compress("é b 0.5\nb é 2\n".encode(), mtime=0),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (tmp_path / "links.txt").write_bytes(content)
    assert links_of(build("links.txt")) == [("b", "é", 2), ("é", "b", 0.5)]


def test_odd_rows_are_kept_and_told(noted):
    network = build("source,target,weight,colour\n1,2,1,r\n1,2,3,r\n2,2,1,g\n5,1,0,g\n")
    assert links_of(network) == [(1, 2, 1), (1, 2, 3), (2, 2, 1), (5, 1, 0)]
    for text in ("1 link between a pair", "1 self-link", "1 link of weight 0"):
        assert text in noted(network.notes, "wiring.odd-links-kept")
    assert "2 ids from 1 to 5" in noted(network.notes, "wiring.ids-absent")
    assert noted(network.notes, "wiring.all-excitatory")
    assert "colour" in noted(network.notes, "table.unused-columns")


def test_an_id_sizes_nothing_and_a_name_keeps_its_zeros():
    assert build(f"source,target,weight\n0,{10**12},1\n").size == 2
    assert members(build("source,target,weight\n007,x,1\n8,007,1\n")) == {"E": ["007", "8", "x"]}


def test_an_undirected_edge_goes_both_ways_and_isolated_nodes_stay(noted):
    graph = nx.Graph([("a", "b", {"weight": 2}), ("b", "b", {"weight": 1})])
    graph.add_node("c")
    expected = [("a", "b", 2), ("b", "a", 2), ("b", "b", 1)]
    assert links_of(build(graph)) == expected
    assert "1 neuron without any link" in noted(build(graph).notes, "wiring.odd-links-kept")
    assert links_of(build("source,target,weight\na,b,2\nb,b,1\n", undirected=True)) == expected


def test_filters(noted):
    rows = "source,target,weight,Kind\na,b,5,chem\nb,c,1,chem\nc,d,9,gap\n"
    network = build(rows, where={"kind": "chem"}, min_weight=2)
    assert (links_of(network), network.size) == ([("a", "b", 5)], 3)
    filtered = noted(network.notes, "wiring.rows-filtered")
    assert "2 of 3 rows" in filtered and "kind: 'gap'." in filtered
    assert len(links_of(build(rows, where={"kind": ["chem", "gap"]}))) == 3


def test_weights_take_the_sign_and_unit_that_the_cells_need():
    def weights(*arguments, **keys):
        return [weight for *_, weight in links_of(build(*arguments, **keys))]

    assert weights(COUNTS, TYPES, weight_scale="500 uV") == [1, -1.5, 0.5]
    assert weights(COUNTS, TYPES, "IF_cond_exp", weight_scale="1 uS") == [2, 3, 1]
    assert weights(COUNTS.replace("count", "weight (pA)"), TYPES, "IF_curr_exp")[1] == -0.003
    own = {"synapses.from": {"E": {"weight": 0.5}, "I": {"weight": -2, "weight_factor": 2}}}
    assert weights(COUNTS, TYPES, tables=own, weights="relative") == [1, -12, 0.5]
    assert weights(COUNTS, TYPES, tables=own, weights="ignored") == [0.5, -4, 0.5]


def test_a_preset_with_the_kind_changed():
    preset = {"extends": "brunel"}
    with pytest.raises(eilab.InputError, match=r'Set network\.weights to "relative"'):
        build(COUNTS, TYPES, tables=preset)
    assert links_of(build(COUNTS, TYPES, tables=preset, weights="absolute"))[1] == ("b", "c", -3)
    network = build("source,target\na,b\n", tables=preset)
    assert links_of(network) == [("a", "b", 0.1)]
    assert "synapses.from.I has no effect" in " ".join(network.notes)


def test_rate_units_keep_links_of_both_signs():
    matrix = np.array([[1.0, -2], [-3, -4]])
    network = build(matrix, cell="RateTanh", orientation="source-target")
    assert links_of(network) == [(0, 0, 1), (0, 1, -2), (1, 0, -3), (1, 1, -4)]


def test_nodes_give_populations_modules_and_places():
    nodes = "id,population,type,module,x,y,z\nc,L4,E,v2,0,0,0\nb,L4,I,v1,0,3,4\na,L4,E,v1,1,1,1\n"
    network = build(COUNTS, nodes)
    assert members(network) == {"L4_E": ["a", "c"], "L4_I": ["b"]}
    assert network.wiring.levels()[0].tolist() == [0, 1, 0]
    assert network.wiring.positions().tolist() == [[1, 1, 1], [0, 0, 0], [0, 3, 4]]


def sparse_file(**changes):
    arrays = {"format": b"csr", "shape": (2, 2), "data": [1.0], "indices": [1], "indptr": [0, 1, 1]}
    np.savez("w.npz", **arrays | changes)
    return "w.npz"


def pickled():
    np.save("w.npy", sparse.csr_array(SIGNED))
    return "w.npy"


def overstated():
    image = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(image, header)
    with zipfile.ZipFile("w.npz", "w") as archive:
        archive.writestr("w.npy", image.getvalue())
    return "w.npz"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (pickled, "unpickles nothing"),
        (overstated, "damaged"),
        (lambda: sparse_file(shape=(10**12, 10**12)), "the limit is 20,000,000"),
        (lambda: sparse_file(indices=[7]), "damaged"),
        (lambda: sparse_file(data=[np.nan]), r"entry \[0, 1\], counting from 0, is nan"),
        (lambda: np.savez("w.npz", a=SIGNED, b=SIGNED) or "w.npz", r"a, b\. Name one"),
        (lambda: np.ones((5, 3)), "square"),
        (lambda: SIGNED.T, r"both signs.*check network\.orientation"),
        (lambda: "absent.npy", "there is no file"),
    ],
)
def test_faulty_matrices(make, message):
    with pytest.raises(eilab.InputError, match=message):
        build(make(), orientation="source-target")


@pytest.mark.parametrize(
    ("edges", "keys", "message"),
    [
        (COUNTS, {"nodes": "id\na\nb\n"}, "line 4: the source c is not among the nodes"),
        (COUNTS, {"nodes": "id\na\nb\nc\na\n"}, "line 5: the neuron a is on line 2 too"),
        (COUNTS, {"nodes": TYPES.replace("inh", "gaba")}, "line 3: the type 'gaba' is neither"),
        (
            COUNTS.replace("2", "-2"),
            {"nodes": TYPES},
            "line 2: the link from a to b has the weight",
        ),
        (COUNTS + "a,c,-1\n", {}, "line 5: the link from a to c is negative, and that to b"),
        (COUNTS + "a,c,\n", {}, "line 5"),
        (COUNTS, {"where": {"kind": "x"}}, "no such further column"),
        ("source,target,kind\na,b,chem\n", {"where": {"kind": "chme"}}, "Did you mean chem"),
        (COUNTS.replace("count", "weight_nS"), {}, "are in 'nS', and these cells take mV"),
        (COUNTS.replace("count", "size"), {"weight_scale": 1}, r"network\.columns\.weight"),
        (COUNTS, {"orientation": "source-target"}, "has no meaning"),
        (COUNTS, {"columns": {"wieght": "count"}}, r"Did you mean network\.columns\.weight"),
        ("source,target,weight,delay\na,b,1,0.01\n", {}, "at least the time step"),
        ("source,target\n", {}, "has no links"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>\n<graphml/>', {}, "line 1: entities"),
        ("<graphml>\n<graph>", {}, "line 2: this is not valid XML"),
        ('<graphml>\n<graph><edge source="a" target="b"/></graph></graphml>', {}, "edgedefault"),
    ],
)
def test_faulty_lists(edges, keys, message):
    with pytest.raises(eilab.InputError, match=message):
        build(edges, **keys)


def random_rows(seed, count=120):
    generator = np.random.default_rng(seed)
    ends = generator.integers(20, size=(2, count))
    weights = 1.0 + np.arange(count)
    rows = pd.DataFrame({"source": ends[0], "target": ends[1], "weight": weights, "delay": weights})
    ids = np.arange(20)
    return rows, pd.DataFrame({"id": ids, "type": np.where(ids % 4, "E", "I"), "module": ids % 3})


@given(st.integers(0, 1000))
def test_links_are_the_rows_for_any_targets(seed):
    rows, nodes = random_rows(seed)
    network = build(rows, nodes)
    signs = np.where(rows["source"] % 4, 1, -1)
    assert links_of(network) == sorted(
        zip(rows.source, rows.target, signs * rows.weight, strict=True)
    )
    for pathway in network.pathways:
        whole = network.connections(pathway, np.arange(pathway.target.size))
        part = network.connections(pathway, np.arange(0, pathway.target.size, 2))
        assert np.array_equal(part.delays, whole.delays[whole.targets % 2 == 0])
        assert np.all(np.diff(100 * whole.sources + whole.targets) >= 0)


@pytest.mark.parametrize(
    ("rule", "value"), [("random", 0.5), ("modules", 1), ("degree-correlation", 0.2)]
)
def test_rewiring_carries_weights_and_delays(rule, value):
    network = build(*random_rows(1))
    moved = network.with_wiring(RULES[rule].apply(network.wiring_settings, value, None))
    before, after = links_of(network, True), links_of(moved, True)
    assert before != after
    assert sorted(link[2:] for link in before) == sorted(link[2:] for link in after)
    pairs = Counter(link[:2] for link in before) & Counter(link[:2] for link in after)
    assert len(set(before) & set(after)) == pairs.total()
    if rule != "random":
        assert {(link[0], link[2]) for link in before} == {(link[0], link[2]) for link in after}
    if rule == "modules":
        inside = [sum((s - t) % 3 == 0 for s, t, *_ in each) for each in (before, after)]
        assert inside[1] > 1.5 * inside[0]


DRAWN = {"distribution": "uniform", "low": 0.5, "high": 3}
SMALL = {
    "module": {"network.modules": 2, "network.module_size": 20, "synapses.delay": DRAWN},
    "dale": {"network.size": 30},
}


@pytest.mark.parametrize("preset", SMALL)
@pytest.mark.parametrize("ending", ["csv", "tsv", "graphml", "npy", "npz", "mat"])
def test_a_saved_wiring_reads_back(preset, ending):
    saved = eilab.save_wiring(preset, f"saved.{ending}", overrides=SMALL[preset])
    original = read_draft(preset).check(SMALL[preset]).model
    again = read_draft({"extends": preset, "network": saved.network}).check().model
    delays = "saved-wiring.delays-lost" not in [note.id for note in saved.notes]
    assert delays == (preset == "dale" or "orientation" not in saved.network)
    assert links_of(again, delays) == links_of(original, delays)
    assert again.populations == original.populations
    assert np.array_equal(again.wiring.positions(), original.wiring.positions())
    assert np.array_equal(again.wiring.levels(), original.wiring.levels())
    if ending == "graphml":
        assert nx.read_graphml("saved.graphml").size("weight") == pytest.approx(
            sum(w if s < 32 else -w for s, _, w in links_of(original))
        )
    with pytest.raises(eilab.InputError, match="exists"):
        eilab.save_wiring(preset, f"saved.{ending}")


@pytest.mark.parametrize("ending", ["csv", "graphml"])
def test_awkward_names_are_saved_as_text(tmp_path, ending):
    names = ["=1+1", "<a>&", 'x,"y"', "#3", "%a", "NA", "two words"]
    graph = nx.DiGraph()
    nx.add_cycle(graph, names, weight=1.0)
    experiment = {"network": {"kind": "edges", "edges": graph}, "neuron.kind": "IF_curr_delta"}
    saved = eilab.save_wiring(experiment, f"saved.{ending}")
    again = read_draft(experiment | {"network": saved.network}).check().model
    assert links_of(again) == sorted(graph.edges(data="weight"))
    assert "\n=" not in (tmp_path / f"saved.{ending}").read_text()


def test_names_of_any_length_over_many_blocks(monkeypatch):
    monkeypatch.setattr("eilab.models.files.rows.BLOCK_BYTES", 200)
    names = ["é", "12345678a", "12345678b", "abcdefgh" * 2, "abcdefgh" * 5, "n" * 300]
    ends = np.random.default_rng(1).choice(names, (150, 2), p=[0.24] * 4 + [0.02] * 2).tolist()
    rows = [(source, target, row + 1) for row, (source, target) in enumerate(ends)]
    text = "source,target,weight\n" + "".join(f"{s},{t},{w}\n" for s, t, w in rows)
    assert links_of(build(text)) == sorted(rows)


def test_a_factor_is_never_dropped_once_the_network_is_from_a_file():
    build(COUNTS, TYPES, weights="absolute")
    network = {"kind": "edges", "edges": "edges.csv", "nodes": "nodes.csv"}
    own = {"extends": "brunel", "network": network, "synapses.from.I.weight_factor": 3}
    scale = {"network.weight_scale": 2}
    with pytest.raises(eilab.InputError, match=r"unclear whether synapses\.from\.I\.weight_factor"):
        read_draft(own).check(scale)
    for draft, changes in (
        (own, scale | {"synapses.from.I.weight_factor": 3}),
        (own | {"network.weights": "absolute"}, scale),
    ):
        assert links_of(read_draft(draft).check(changes).model)[1] == ("b", "c", -18)


def test_matrix_market_files_are_matrices():
    keys = {"orientation": "source-target"}
    for form in (np.array, sparse.coo_array):
        mmwrite("links.mtx", form(SIGNED))
        assert links_of(build("links.mtx", **keys)) == LINKS
    mmwrite("links.mtx", sparse.coo_array([[0, 2], [2, 0]]), symmetry="symmetric")
    assert links_of(build("links.mtx", **keys)) == [(0, 1, 2), (1, 0, 2)]
    banner = "%%MatrixMarket matrix coordinate real general\n"
    with pytest.raises(eilab.InputError, match="a Matrix Market file, not a table"):
        build(banner + "2 2 1\n1 2 5\n")
    for body, message in (("2 2 99999999999\n", "too short"), ("2 2 1\n1 7 5\n", "is damaged")):
        Path("links.mtx").write_text(banner + body)
        with pytest.raises(eilab.InputError, match=message):
            build("links.mtx", **keys)


@pytest.mark.parametrize(
    ("names", "inhibitory"),
    [("in hidden out", []), ("I II III", []), ("E I other", ["I"]), ("a inh c", ["inh"])],
)
def test_a_populations_name_gives_its_type_only_where_it_plainly_does(names, inhibitory, noted):
    rows = "".join(f"{cell},{name}\n" for cell, name in zip("abc", names.split(), strict=True))
    network = build(COUNTS, "id,population\n" + rows)
    assert [each.name for each in network.populations if not each.excitatory] == inhibitory
    assert ("inhibitory" in noted(network.notes, "wiring.types-from-populations")) == bool(
        inhibitory
    )


def test_a_header_is_not_taken_for_a_link():
    tables, ring = {"synapses.weight": 1}, "a,b\nb,c\nc,a\n"
    assert (
        build(ring, tables=tables).size
        == build("Sender,Receiver\n" + ring, tables=tables).size
        == 3
    )
    with pytest.raises(eilab.InputError, match="line 1: one, other may be a header or a link"):
        build("one,other\n" + ring, tables=tables)
    unnamed = pd.DataFrame([(5, 6, 0.5), (6, 7, 0.25), (7, 5, 1.0)])
    assert links_of(build(unnamed)) == list(unnamed.itertuples(index=False))
    with pytest.raises(
        eilab.InputError, match="line 1 may be a row, or the numbers of the columns"
    ):
        build(unnamed.to_csv(index=False))
    assert len(links_of(build("0,1,2\n1,2,3\n2,0,1.5\n0,2,1\n"))) == 4


@pytest.mark.parametrize("file", ["links.csv", "links.npz", "links.graphml"])
def test_a_factor_on_saved_weights_is_named_when_saving_and_when_reading(file, noted):
    def with_factors(synapses, **keys):
        return build(
            **saved.network | keys,
            tables={f"synapses.{key}": value for key, value in synapses.items()},
        )

    neuron = {"kind": "IF_curr_delta"}
    blocks = {"populations": {"E": {"size": 4}, "I": {"size": 2}}, "from": {"I": {"indegree": 1}}}
    tables = {"network": {"kind": "blocks", **blocks}, "neuron": neuron, "synapses": {"weight": -1}}
    assert not eilab.save_wiring(tables, file).notes
    saved = eilab.save_wiring(tables, file, overrides={"synapses.weight_factor": 5}, overwrite=True)
    assert "weight_factor" in noted(saved.notes, "saved-wiring.factors-included")

    id = "wiring.factor-on-file-weights"
    for key in ("weight_factor", "from.I.weight_factor", "from.I.to.E.weight_factor"):
        network = with_factors({key: 5})
        assert min(weight for *_, weight in links_of(network)) == -25
        assert noted(network.notes, id).count(f"synapses.{key} ") == 1
    assert not noted(with_factors({"weight_factor": 1}).notes, id)
    for weights in ("relative", "ignored"):
        assert not noted(
            with_factors({"weight": -1, "weight_factor": 5}, weights=weights).notes, id
        )
    with pytest.raises(eilab.InputError, match="scale_with_indegree"):
        with_factors({"scale_with_indegree": True})


def test_scaling_weights_that_have_a_unit_is_noted(noted):
    rows, id = "source,target,weight (mV)\na,b,2\n", "wiring.weights-rescaled"
    assert "network.weight_scale" in noted(build(rows, weight_scale=3).notes, id)
    relative = build(rows, weights="relative", tables={"synapses": {"weight": 3}})
    assert "network.weights" in noted(relative.notes, id)
    assert not noted(build(rows).notes + build(COUNTS, weight_scale=3).notes, id)

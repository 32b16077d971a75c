"""Per-vertex data: what a file says about itself survives, and no line of a table is guessed at."""

import gzip
import struct

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, strategies as st
from nibabel.gifti import GiftiDataArray

import conformal_brain as cb

NAN = np.nan
BALL = cb.mesh.icosphere(0)
TABLE = {0: ("unknown", (0.2, 0.2, 0.2, 1.0)), 1: ("front", (1.0, 0.0, 0.2, 1.0)), 4: ("größe", (0.0, 1.0, 0.4, 1.0))}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def put(data, name="a.csv"):
    with open(name, "wb") as file:
        file.write(data if isinstance(data, bytes) else data.encode())
    return name


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("vertex,label\n0,12\n1,12\n2,7\n", [12, 12, 7]),
        ("label;vertex\n7;2\n12;0\n12;1\n", [12, 12, 7]),
        ('"","x"\n"1",2.5\n"2",NA\n"3",2.7\n', [2.5, NAN, 2.7]),
        ('"x"\n"1" 2.5\n"2" NA\n"3" 2.7\n', [2.5, NAN, 2.7]),
        (",0\n0,2.5\n1,\n2,2.7\n", [2.5, NAN, 2.7]),
        ('thickness\n2.5\n""\n2.7\n', [2.5, NAN, 2.7]),
        ('"thickness"\nNA\n2.5\n#N/A\n', [NAN, 2.5, NAN]),
        ("Dicke\n2,5\n2,7\n", [2.5, 2.7]),
        ("2,05\n3\n2,7\n", [2.05, 3, 2.7]),
        ("# thickness in mm\n1.5\n# a remark\n2\n\n", [1.5, 2]),
        ("# a b\n1.5 2\n3 4\n", [[1.5, 2], [3, 4]]),
        ("1.700000e+01\n5.300000e+01\n", [17, 53]),
    ],
)
def test_tables_as_people_save_them(text, values):
    found = cb.read_vertex_data(put(text))
    assert np.array_equal(found, values, equal_nan=True) and found.dtype == np.array(values).dtype


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,12\n1,12\n2,7\n", "decimal comma, or two numbers"),
        ("1.5\n\n2.5\n", "line 2 is empty"),
        ("1.5\n#2\n2.5\n", "line 2 is a value turned into a comment"),
        ('label\n"1,035"\n12\n', "thousands"),
        ("1.5 2\n3 4\n", "line 1 has 2 cells"),
        ("vertex,label\n0,12\n5,7\n9,7\n", "some vertices only"),
        ("thickness\nabout 2.5\n3\n", "line 2, column 1"),
        ("vertex;label\n0;12\n1;1.035\n", "thousands"),
        ("1.5\nthin\n2.5\n", "line 2, column 1"),
    ],
)
def test_unclear_tables_name_the_cause(text, message):
    with pytest.raises(cb.FileFormatError, match=message):
        cb.read_vertex_data(put(text))


def test_the_mesh_decides_what_an_empty_line_is():
    assert np.isnan(cb.io.read_overlay(put("1.5\n\n" + "2\n" * 10), BALL).values[1])
    assert cb.io.read_overlay(put("1.5\n\n" + "2\n" * 11), BALL).values[1] == 2


@pytest.mark.parametrize("name", ["a.func.gii", "a.mgh", "a.mgz", "a.nii", "a.nii.gz", "a.csv", "a.tsv", "a.npy"])
@given(seed=st.integers(0, 99), maps=st.integers(1, 3))
def test_maps_with_missing_values_round_trip_in_the_promised_format(name, seed, maps):
    values = np.random.default_rng(seed).normal(size=(7, maps)).astype("f4").squeeze()
    values[seed % 7] = NAN
    cb.write_vertex_data(name, values)
    assert np.array_equal(cb.read_vertex_data(name), values, equal_nan=True)
    if name.endswith("sv"):
        theirs = np.loadtxt(name, delimiter="," if "csv" in name else "\t", skiprows=int(maps > 1), ndmin=2)[:, -maps:]
    elif name.endswith("gii"):
        theirs = np.column_stack([array.data for array in nib.load(name).darrays])
    else:
        theirs = np.load(name) if name.endswith("npy") else nib.load(name).get_fdata()
    assert np.array_equal(theirs.squeeze(), values, equal_nan=True)


@pytest.mark.parametrize(
    "name", ["a.surf.gii", "a.dscalar.nii", "a.label", "a.xlsx", "a.obj", "lh.white", "a.label.gii"]
)
def test_a_name_that_promises_something_else_is_refused(name, tmp_path):
    with pytest.raises(cb.FileFormatError, match="not written"):
        cb.write_vertex_data(name, [1.5, 2])
    assert not list(tmp_path.iterdir())


def test_names_colours_and_side_pass_through_annot_and_gifti():
    labels = np.array([0, 1, 4, -1, 4])
    cb.write_vertex_data("rh.a.annot", cb.io.Overlay(labels, labels=TABLE))
    theirs, colours, names = nib.freesurfer.read_annot("rh.a.annot")
    assert (
        theirs.tolist() == labels.tolist() and names[4].decode() == "größe" and colours[1, :3].tolist() == [255, 0, 51]
    )
    cb.write_vertex_data("b.label.gii", cb.io.read_overlay("rh.a.annot"))
    back = cb.io.read_overlay("b.label.gii")
    assert back.values.tolist() == labels.tolist() and back.structure == "CortexRight"
    assert [back.labels[key] for key in (1, 4)] == [TABLE[1], TABLE[4]] and back.labels[0][0] == "???"


def test_labels_are_labels_whatever_their_type_or_scaling():
    labels = np.array([0, 17, 1035, 53])
    nib.save(nib.GiftiImage(darrays=[GiftiDataArray(labels.astype("f4"), "label")]), "a.gii")
    nib.save(nib.MGHImage(labels.astype("f4").reshape(-1, 1, 1), np.eye(4)), "a.mgh")
    scaled = nib.Nifti1Image(labels.astype(float).reshape(-1, 1, 1), np.eye(4), dtype="i2")
    nib.save(scaled, "a.nii")
    assert not np.array_equal(nib.load("a.nii").get_fdata().ravel(), labels)
    for name in ("a.gii", "a.mgh", "a.nii"):
        assert cb.read_vertex_data(name).tolist() == labels.tolist() and cb.read_vertex_data(name).dtype.kind == "i"


def test_carrying_mixes_neither_labels_nor_missing_values():
    height = BALL.vertices[:, 2] + 0.1
    overlay = cb.io.Overlay(np.c_[np.where(height > 0, 10.0, 20), np.where(np.arange(12) == 3, NAN, height)])
    points = cb.mesh.closest_points(BALL, cb.mesh.icosphere(3).vertices)
    labels, values = overlay.carried(points.sample).columns
    assert set(labels) == {10, 20} and len(set(values)) > 50
    assert np.array_equal(np.isnan(values), points.nearest_vertices == 3)


def test_files_that_list_some_vertices_are_filled_out():
    label = cb.io.read_overlay(put("#!ascii label\n2\n7 0 0 0 0\n3 0 0 0 0\n", "lh.top.label"), BALL)
    assert np.flatnonzero(label.values).tolist() == [3, 7] and label.labels[1][0] == "top"
    arrays = [GiftiDataArray(np.array([5, 2], "i4"), "node index"), GiftiDataArray(np.array([0.5, 1.5], "f4"), "shape")]
    nib.save(nib.GiftiImage(darrays=arrays), "a.gii")
    values = cb.io.read_overlay("a.gii", BALL).values
    assert values[[5, 2]].tolist() == [0.5, 1.5] and np.isnan(values).sum() == 10


def test_old_curv_and_bare_mz3_open():
    curv = put((3).to_bytes(3) + (1).to_bytes(3) + struct.pack(">3h", 5, -120, 300), "lh.curv")
    assert cb.read_vertex_data(curv).tolist() == [0.05, -1.2, 3]
    mz3 = gzip.compress(b"MZ" + struct.pack("<HIII", 8, 0, 2, 4) + b"skip" + struct.pack("<4f", 0.5, 1, 2, 3))
    assert cb.read_vertex_data(put(mz3, "a.mz3")).tolist() == [[0.5, 2], [1, 3]]


def test_what_we_do_not_read_is_named():
    cifti = nib.Nifti2Image(np.zeros((1, 1, 1, 1, 1, 9), "f4"), np.eye(4))
    cifti.header["intent_code"] = 3006
    nib.save(nib.Nifti1Image(np.zeros((4, 4, 4), "f4"), np.eye(4)), "t1.nii")
    for name, advice in (
        (put(cifti.to_bytes(), "a.dscalar.nii"), "CIFTI.*-cifti-separate"),
        (put(struct.pack(">ii", -1, 2) + bytes(32), "lh.cortex.flat"), "patch.*read_patch"),
        (put(b"PK\x03\x04" + bytes(40), "a.xlsx"), "spreadsheet"),
    ):
        for read in (cb.read_mesh, cb.read_vertex_data, cb.read_volume, cb.read_points):
            with pytest.raises(cb.FileFormatError, match=advice):
                read(name)
    with pytest.raises(cb.FileFormatError, match="vol_to_surf"):
        cb.read_vertex_data("t1.nii")

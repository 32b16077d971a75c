"""What a sweep stores comes back as it was, in this release and in later ones, and runs no code."""

import base64
import io
import json
import pickle
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra import numpy as arrays
from scipy import sparse

import conformal_brain as cb
from conformal_brain._runtime.store import key_of
from conformal_brain.sweeps.encoding import decode, encode

PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary() | st.complex_numbers()
KEYS = st.text() | st.integers() | st.tuples(st.integers(), st.text())
NESTED = st.recursive(PLAIN, lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(KEYS, inner))


def stored(value):
    files = {}
    return decode(json.loads(json.dumps(encode(value, files), allow_nan=False)), files.__getitem__)


@given(NESTED)
def test_plain_values_come_back(value):
    assert repr(stored(value)) == repr(value)


@given(
    arrays.arrays(
        arrays.scalar_dtypes() | arrays.unicode_string_dtypes(), arrays.array_shapes(min_dims=0, min_side=0, max_side=9)
    )
)
def test_arrays_come_back(array):
    back = stored(array.T)
    assert (back.dtype, back.shape, back.tobytes()) == (array.dtype, array.T.shape, array.T.tobytes())


def test_tables_and_other_containers_come_back():
    table = pd.DataFrame({"a": [1.5, np.nan], "b": ["x", "=y"], "c": [1, 2]}, pd.Index(["p", "q"], name="who"))
    pd.testing.assert_frame_equal(stored(table), table)
    pd.testing.assert_series_equal(stored(table.set_index(["b", "c"]).a), table.set_index(["b", "c"]).a)
    assert stored(np.ma.array([1, 2], mask=[0, 1])).tolist() == [1, None]
    assert (stored(sparse.eye_array(3)).toarray() == np.eye(3)).all()
    assert stored([{1, 2}, Path("a/b"), namedtuple("P", "x")(3)]) == [{1, 2}, Path("a/b"), SimpleNamespace(x=3)]


def test_the_librarys_results_come_back_and_still_work(bumpy):
    mapping, flow = cb.spherical_map(bumpy), cb.flow_segmentation(cb.datasets.annulus(rings=4))
    found = cb.chan_vese(bumpy, bumpy.vertices[:, 2])
    scene = cb.viz.Scene(bumpy, found.inside).with_curves([cb.trace_sulcus(bumpy, 0, 9)])
    for result in (mapping, flow, found, scene, cb.sphere.spectrum(mapping, 4), cb.volume.voxelise(bumpy, 0.3)):
        assert type(back := stored(result)) is type(result) and key_of(back) == key_of(result)
    assert stored(mapping).distortion.angle_error == mapping.distortion.angle_error
    assert np.array_equal(cb.viz.render(stored(scene), 40), cb.viz.render(scene, 40))


@pytest.mark.slow
def test_results_that_hold_a_hemisphere_come_back_and_still_work(prepared):
    match = cb.register(prepared, prepared, method="moebius")
    back, standard = stored([match, cb.to_standard(prepared)])
    assert np.array_equal(back.carry(prepared.depth), match.carry(prepared.depth)) and len(standard.table()) > 30
    assert stored(prepared).sulci().keys() == prepared.sulci().keys()


def test_version_1_opens_even_if_a_type_is_gone_or_has_other_fields():
    eye = "k05VTVBZAQB2AHsnZGVzY3InOiAnfGkxJywgJ2ZvcnRyYW5fb3JkZXInOiBGYWxzZSwgJ3NoYXBlJzogKDIsKSwgfSAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgIAoBAg=="  # noqa: E501
    for name in ("Forgotten", "SphericalMap"):
        back = decode({"is": "ours", "type": name, "attributes": {"old": {"is": "array", "text": eye}}}, None)
        assert type(back) is SimpleNamespace and back.old.tolist() == [1, 2]


def test_a_stored_pickle_is_not_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.save(buffer := io.BytesIO(), np.array([Trap()]))
    with pytest.raises(ValueError, match="allow_pickle"):
        decode({"is": "array", "text": base64.b64encode(buffer.getvalue()).decode()}, None)
    assert not (tmp_path / "ran").exists()
    pickle.loads(pickle.dumps(Trap()))
    assert (tmp_path / "ran").exists()

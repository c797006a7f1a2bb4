import io

import numpy as np
import pytest
from ftrsim.markets.grid.network import GridState
from ftrsim.sim.cache.encoding import decode, encode
from ftrsim.sim.cache.frames import Damaged, FrameWriter, read_frames
from ftrsim.sim.cache.keys import key_of
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays


@pytest.mark.slow
@given(st.data())
def test_an_array_comes_back_with_its_bits_and_its_order_in_memory(data):
    kind = data.draw(st.sampled_from([np.float64, np.float32, np.int64, np.bool_]))
    whole = data.draw(arrays.arrays(kind, arrays.array_shapes(min_side=0)))
    part = np.asarray(whole.T[data.draw(arrays.basic_indices(whole.T.shape))])
    state = GridState((1, 2), reactance_scale=((3, 0.1 + 0.2),))
    array, nothing, again = decode(encode((part, None, state)), [GridState])
    assert (array.dtype, array.shape, array.tobytes()) == (part.dtype, part.shape, part.tobytes())
    assert array.strides == part.strides or not part.size
    assert (nothing, again) == (None, state)


def test_reading_builds_no_object_that_the_reader_did_not_name():
    with pytest.raises(KeyError):
        decode(encode(GridState()), [])
    with pytest.raises(ValueError, match="no kind of number"):
        decode(encode(np.zeros(1)).replace(b"<f8", b"|O"), [])


def test_any_changed_byte_any_cut_and_any_other_key_is_found_out():
    writer = FrameWriter(io.BytesIO(), "key")
    for content in (b"one", b"two"):
        writer.write(content)
    writer.end()
    whole = writer.file.getvalue()
    assert list(read_frames(io.BytesIO(whole), "key")) == [b"one", b"two"]
    changed = [whole[:k] + bytes([whole[k] ^ 128]) + whole[k + 1 :] for k in range(len(whole))]
    cut = [whole[:k] for k in range(len(whole))]
    for content, key in [(whole, "other"), *((content, "key") for content in changed + cut)]:
        with pytest.raises(Damaged):
            list(read_frames(io.BytesIO(content), key))


def test_values_that_differ_have_keys_that_differ():
    values = [
        1,
        "1",
        [1],
        [[1]],
        ["a", "b"],
        ["ab"],
        None,
        "None",
        np.ones((1, 2)),
        np.ones((2, 1)),
    ]
    assert len(set(map(key_of, values))) == len(values)
    with pytest.raises(TypeError):
        key_of({1})

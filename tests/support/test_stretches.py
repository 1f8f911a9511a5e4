import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_kymograph.support.stretches import stretches_of


@given(st.lists(st.booleans(), min_size=1))
def test_stretches_are_the_connected_parts(chosen):
    parts = ndimage.find_objects(ndimage.label(chosen)[0])
    assert stretches_of(np.array(chosen)) == [(part.start, part.stop) for (part,) in parts]

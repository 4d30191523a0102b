"""What a cluster's nodes may not share, and what PETSc cannot count."""

import pytest

from pf_firedrake.meshing.index_range import require_indices
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.machine import processor_kind


def test_processors_with_other_instructions_get_other_kernels(tmp_path, python):
    kinds = []
    for text in "flags : avx2\ncpu MHz : 1", "flags : avx2\ncpu MHz : 2", "flags : avx2 avx512f":
        (tmp_path / "cpuinfo").write_text(text)
        kinds.append(processor_kind(tmp_path / "cpuinfo"))
    assert kinds[0] == kinds[1] != kinds[2]
    script = (
        "from pf_firedrake.internals.start import import_firedrake; import_firedrake(); "
        "import pyop2; print(pyop2.configuration['cache_dir'])"
    )
    assert python(["-c", script]).stdout.strip().endswith(processor_kind())


def test_a_band_that_would_overflow_the_indices_is_refused():
    require_indices(1e7, dim=3, degree=1, ranks=1)
    require_indices(3e8, dim=3, degree=1, ranks=8)
    with pytest.raises(PhaseFieldError, match="run on 3 or more"):
        require_indices(3e8, dim=3, degree=1, ranks=1)
    with pytest.raises(PhaseFieldError, match="64-bit"):
        require_indices(2e8, dim=3, degree=4, ranks=1000)

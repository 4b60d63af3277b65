"""Values of any size reach all ranks."""

import numpy as np
import pytest

from app import runtime
from tests.support import launch

IN_PIECES = """
import numpy as np
from mpi4py import MPI
from solvers.backend import agreement, messages

class Narrow(MPI.Intracomm):
    def Bcast(self, piece, root):
        assert piece.nbytes <= 1000
        super().Bcast(piece, root)

messages.LONGEST_MESSAGE, comm = 1000, Narrow(MPI.COMM_WORLD)
comm.allgather = None
whole = np.arange(1502.0).reshape(2, -1) * 1j
assert np.array_equal(agreement.on_first_rank(comm, lambda: {"values": whole})["values"], whole)
assert np.array_equal(messages.joined(comm, np.array_split(whole, 2, 1)[comm.rank], axis=1), whole)
"""


def test_long_messages_go_in_pieces(tmp_path):
    process = launch.python("-m", "mpi4py", "-c", IN_PIECES, ranks=2, cwd=tmp_path)
    assert process.returncode == 0, process.stderr


@pytest.mark.validation
def test_a_value_above_two_gibibytes_is_shared():
    comm = runtime.start_mpi()
    from solvers.backend.agreement import on_first_rank

    values = np.zeros(2**28 + 1)
    values[-1] = 1
    assert on_first_rank(comm, lambda: values)[-2:].tolist() == [0, 1]

"""What a borrower can and cannot send to the rig."""

import msgpack

from cfcontroller.link.base import Address
from cfcontroller.link.connection import Connection
from cfcontroller.link.loan import BorrowedLink, Loan
from cfcontroller.protocol.messages import STOP


def test_after_a_recall_all_that_the_borrower_sends_is_stop_and_after_a_close_nothing():
    told = []
    wire = BorrowedLink("rig", lambda *message: told.append(message), framed=False)
    connection = Connection(Address("rig", borrowed=wire), 0.0)
    loan, command = Loan(connection, told.append), [4, 1, 0, [[2.5]]]
    loan.pass_on(msgpack.packb(command))
    loan.recall()
    loan.pass_on(msgpack.packb(command))
    connection.close()
    loan.pass_on(msgpack.packb(command))
    assert [msgpack.unpackb(sent) for kind, sent in told if kind == "send"] == [command, [STOP]]
    assert loan.broken

import gc
from contextlib import closing

from cfcontroller.service.collector import Collector


def test_closing_gives_every_object_back_to_pythons_own_collector():
    with closing(Collector()):
        assert not gc.isenabled() and gc.get_freeze_count() > 0
    assert gc.isenabled() and gc.get_freeze_count() == 0

"""Writing a folder again loses nothing of the user's."""

import json
from hashlib import sha256
from pathlib import Path

import pytest

from cfcontroller.common.errors import InputError
from cfcontroller.firmware.folder import add_to_folder, write_folder

FOLDER, MANIFEST = Path("sketch"), Path("sketch/.cfcontroller-files.json")
FIRST = {"a.h": "a1\n", "src/b.c": "b1\n", "own.cpp": "blank\n"}
SECOND = {"a.h": "a2\n", "c.h": "c2\n", "own.cpp": "new blank\n"}


def write(files, replace=False):
    return write_folder(FOLDER, files, replace=replace, users_own=["own.cpp"])


def contents():
    paths = [path for path in FOLDER.rglob("*") if path.is_file() and path != MANIFEST]
    return {path.relative_to(FOLDER).as_posix(): path.read_text() for path in paths}


def test_unedited_files_are_replaced_or_removed_and_others_stay():
    write(FIRST)
    (FOLDER / "notes.txt").write_text("mine")
    (FOLDER / "a.h").write_bytes(b"a1\r\n")  # as git checks it out on Windows
    assert write(SECOND) == []
    assert contents() == SECOND | {"notes.txt": "mine"}


@pytest.mark.parametrize("name", ["a.h", "src/b.c", "c.h"], ids=["edited", "outdated", "foreign"])
@pytest.mark.parametrize("text", ["mine", "", "\0binary\0!"])
def test_a_file_in_the_way_is_refused_or_backed_up(name, text):
    write(FIRST)
    (FOLDER / name).write_text(text)
    before = contents()
    with pytest.raises(InputError, match=f"{name}.*--force"):
        write(SECOND)
    assert contents() == before
    assert write(SECOND, replace=True) == [FOLDER / f"{name}.bak"]
    assert contents() == SECOND | {f"{name}.bak": text}


def test_no_backup_replaces_another():
    write(FIRST)
    for text in "one", "two":
        (FOLDER / "a.h").write_text(text)
        write(FIRST, replace=True)
    assert contents() == FIRST | {"a.h.bak": "one", "a.h.2.bak": "two"}


def test_the_users_own_file_stays_and_is_never_dropped_as_outdated():
    write(FIRST)
    (FOLDER / "own.cpp").write_text("mine")
    for replace in False, True:
        write(SECOND, replace)
        assert contents() == SECOND | {"own.cpp": "mine"}
    with pytest.raises(InputError, match=r"own\.cpp"):
        write({"a.h": "a3"})


@pytest.mark.parametrize("text", ["", "[1]", '{"a.h": []}', '{"\\u0000": "x"}'])
def test_with_a_damaged_manifest_every_file_is_the_users(text):
    write(FIRST)
    MANIFEST.write_text(text)
    with pytest.raises(InputError, match=r"a\.h"):
        write(SECOND)
    assert contents() == FIRST


def test_a_manifest_removes_nothing_outside_its_folder():
    write(FIRST)
    Path("thesis.tex").write_text("mine")
    MANIFEST.write_text(json.dumps({"../thesis.tex": sha256(b"mine").hexdigest()}))
    write(FIRST)
    assert Path("thesis.tex").exists()


@pytest.mark.parametrize("writer", [write, lambda files: add_to_folder(FOLDER, files)])
def test_a_file_where_a_folder_must_be_is_refused_first(writer):
    FOLDER.mkdir()
    (FOLDER / "src").write_text("mine")
    with pytest.raises(InputError, match="src is not a folder"):
        writer(FIRST)
    assert contents() == {"src": "mine"}

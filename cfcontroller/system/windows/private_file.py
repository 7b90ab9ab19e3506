"""A file that only this user may open."""

import ctypes
import msvcrt
import os
import sys
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPVOID, LPWSTR
from pathlib import Path
from typing import IO

from cfcontroller.system.windows import api

assert sys.platform == "win32"

_GENERIC_WRITE, _READ_ATTRIBUTES, _SHARE_READ, _CREATE_NEW = 0x40000000, 0x80, 1, 1
_TOKEN_QUERY, _TOKEN_USER = 8, 1
_PERSISTENT_ACLS = 8


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (("length", DWORD), ("descriptor", LPVOID), ("inherit", BOOL))


def create(path: Path) -> IO[bytes]:
    """A new file, with its permissions from the start. While it is open, nobody else can write."""
    attributes = _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), None, False)
    descriptor = LPVOID()
    rule = f"D:P(A;;FA;;;{_this_user()})"  # inherit nothing, and allow this user full access
    api.require(api.ConvertStringToSecurityDescriptor(rule, 1, ctypes.byref(descriptor), None))
    attributes.descriptor = descriptor
    try:
        access, security = _GENERIC_WRITE | _READ_ATTRIBUTES, ctypes.byref(attributes)
        handle = api.CreateFile(str(path), access, _SHARE_READ, security, _CREATE_NEW, 0, None)
        api.require(handle != api.INVALID_HANDLE)
    finally:
        api.LocalFree(descriptor)
    file = open(msvcrt.open_osfhandle(handle, os.O_NOINHERIT), "wb", buffering=0)  # noqa: SIM115
    if not _keeps_permissions(handle):
        file.close()
        path.unlink()
        raise OSError("its drive keeps no permissions, so any user could read it")
    return file


def _keeps_permissions(handle: int) -> bool:
    flags = DWORD()
    api.GetVolumeInformation(handle, None, 0, None, None, ctypes.byref(flags), None, 0)
    return bool(flags.value & _PERSISTENT_ACLS)


def _this_user() -> str:
    """The user's security identifier, as text."""
    token, size, text = HANDLE(), DWORD(), LPWSTR()
    user = (LPVOID * 32)()  # it begins with a pointer to the identifier
    api.require(api.OpenProcessToken(api.THIS_PROCESS, _TOKEN_QUERY, ctypes.byref(token)))
    try:
        room = ctypes.sizeof(user)
        api.require(api.GetTokenInformation(token, _TOKEN_USER, user, room, ctypes.byref(size)))
        api.require(api.ConvertSidToString(user[0], ctypes.byref(text)))
        return str(text.value)
    finally:
        api.LocalFree(text)
        api.CloseHandle(token)

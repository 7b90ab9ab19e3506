"""The calls of the Windows API that Python does not wrap."""

import ctypes
import sys
from collections.abc import Callable
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID, LPWSTR, UINT
from typing import Any

assert sys.platform == "win32"


def _function(library: str, name: str, result: Any, *arguments: Any) -> Callable[..., Any]:
    """With its types declared, or ctypes would cut handles to 32 bits."""
    prototype = ctypes.WINFUNCTYPE(result, *arguments, use_last_error=True)
    return prototype((name, ctypes.WinDLL(library)))


def require(succeeded: object) -> None:
    """Raises the OSError of the last call, if that failed."""
    if not succeeded:
        raise ctypes.WinError(ctypes.get_last_error())


ConsoleHandler = ctypes.WINFUNCTYPE(BOOL, DWORD)
THIS_PROCESS = HANDLE(-1)
INVALID_HANDLE = HANDLE(-1).value

CloseHandle = _function("kernel32", "CloseHandle", BOOL, HANDLE)
CreateFile = _function(
    "kernel32", "CreateFileW", HANDLE, LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE
)
CreateMutex = _function("kernel32", "CreateMutexW", HANDLE, LPVOID, BOOL, LPCWSTR)
GetVolumeInformation = _function(
    "kernel32", "GetVolumeInformationByHandleW", BOOL, HANDLE, LPWSTR, DWORD, *[LPVOID] * 4, DWORD
)
LocalFree = _function("kernel32", "LocalFree", LPVOID, LPVOID)
QueryDosDevice = _function("kernel32", "QueryDosDeviceW", DWORD, LPCWSTR, LPWSTR, DWORD)
SetCommTimeouts = _function("kernel32", "SetCommTimeouts", BOOL, HANDLE, LPVOID)
SetConsoleCtrlHandler = _function("kernel32", "SetConsoleCtrlHandler", BOOL, ConsoleHandler, BOOL)
SetPriorityClass = _function("kernel32", "SetPriorityClass", BOOL, HANDLE, DWORD)
SetProcessInformation = _function(
    "kernel32", "SetProcessInformation", BOOL, HANDLE, DWORD, LPVOID, DWORD
)

ConvertSidToString = _function("advapi32", "ConvertSidToStringSidW", BOOL, LPVOID, LPVOID)
ConvertStringToSecurityDescriptor = _function(
    "advapi32",
    "ConvertStringSecurityDescriptorToSecurityDescriptorW",
    *(BOOL, LPCWSTR, DWORD, LPVOID, LPVOID),
)
GetTokenInformation = _function(
    "advapi32", "GetTokenInformation", BOOL, HANDLE, DWORD, LPVOID, DWORD, LPVOID
)
OpenProcessToken = _function("advapi32", "OpenProcessToken", BOOL, HANDLE, DWORD, LPVOID)

timeBeginPeriod = _function("winmm", "timeBeginPeriod", UINT, UINT)
timeEndPeriod = _function("winmm", "timeEndPeriod", UINT, UINT)

"""Runs on MicroPython: calls every test function of one module, and prints a line for each."""

import sys


def run(module_name):
    module = __import__(module_name, None, None, ["*"])
    for name in sorted(dir(module)):
        if not name.startswith("test_"):
            continue
        try:
            getattr(module, name)()
        except Exception as error:
            print("FAILED", name)
            sys.print_exception(error)
        else:
            print("passed", name)

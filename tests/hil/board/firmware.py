"""Runs on MicroPython's unix port, and makes it start as a board does.

The file system is MicroPython's own FAT or littlefs, on a flash in RAM. What the hardware would do, such as the
watchdog and the reset, is told to `standin.py` between the bytes 0xFE and 0xFF on standard output.
"""

import os
import sys

import vfs

BLOCK_BYTES = 512


def tell(text):
    sys.stdout.buffer.write(b"\xfe" + text.encode() + b"\xff")


class Flash:
    """`log` gets each write, as its address and its bytes."""

    def __init__(self, image, log):
        self.image, self.log = bytearray(image), log

    def readblocks(self, block, buffer, offset=0):
        start = block * BLOCK_BYTES + offset
        buffer[:] = memoryview(self.image)[start : start + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        for done in range(0, len(buffer), BLOCK_BYTES):
            start, piece = block * BLOCK_BYTES + offset + done, bytes(buffer[done : done + BLOCK_BYTES])
            self.image[start : start + len(piece)] = piece
            self.log(start, piece)

    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, b"\xff" * BLOCK_BYTES)
        return {4: len(self.image) // BLOCK_BYTES, 5: BLOCK_BYTES}.get(operation, 0)


class NoReplacing:
    """A file system whose rename refuses to replace a file."""

    def __init__(self, inner):
        self.inner = inner

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def rename(self, old, new):
        if new.split("/")[-1] in [each[0] for each in self.inner.ilistdir(new.rpartition("/")[0])]:
            raise OSError(17)
        self.inner.rename(old, new)


def mount(kind, flash, *, fresh=False):
    if kind == "FAT":
        if fresh:
            vfs.VfsFat.mkfs(flash)
        system = vfs.VfsFat(flash)
    else:
        if fresh:
            vfs.VfsLfs2.mkfs(flash, progsize=128)
        system = vfs.VfsLfs2(flash, progsize=128, mtime=False)
    vfs.umount("/")
    vfs.mount(NoReplacing(system) if kind == "no replacing" else system, "/")
    os.chdir("/")
    sys.path[:] = [""]


class Restart(BaseException):
    pass


class Machine:
    """Stands for the modules machine and time, and for each of their classes."""

    OUT = 1
    live = False
    seen = []  # noqa: RUF012

    def __init__(self, *arguments, timeout=None, **options):
        if timeout:
            tell(f"watchdog {timeout}")

    def feed(self):
        tell("feed")

    def read_u16(self):
        return 0

    def value(self, level):
        pass

    duty_u16 = value

    @staticmethod
    def ticks_ms():
        return 0

    @staticmethod
    def sleep_ms(ms):
        """The program stays here until Ctrl-C."""
        if Machine.live:
            tell("running")
            while sys.stdin.buffer.read(1) != b"\x03":
                pass
            tell("interrupted")
        raise KeyboardInterrupt

    @staticmethod
    def reset():
        if Machine.live:
            tell("reset")
            while True:
                sys.stdin.buffer.read(1)
        raise Restart


Machine.ADC = Machine.PWM = Machine.WDT = Machine.Pin = Machine


def start():
    """Run boot.py and main.py."""
    sys.modules.clear()
    sys.modules["machine"] = sys.modules["time"] = Machine
    Machine.seen.clear()
    names = {"__name__": "__main__"}
    for name in ("boot.py", "main.py"):
        if name in os.listdir():
            try:
                with open(name) as file:
                    text = file.read()
                exec(text, names)
            except KeyboardInterrupt:
                return


def power_on(kind, path):
    """The flash's file gets each write at once."""
    file = open(path, "r+b")  # noqa: SIM115

    def log(start, piece):
        file.seek(start)
        file.write(piece)
        tell(f"wrote {start} {piece.hex()}")

    mount(kind, Flash(file.read(), log))
    Machine.live = True
    start()


def make_image(kind, path, blocks, files, free_blocks):
    with open(path, "wb") as image:
        flash = Flash(b"\xff" * blocks * BLOCK_BYTES, lambda *write: None)
        mount(kind, flash, fresh=True)
        for name, content in files.items():
            parts = name.split("/")
            for depth in range(1, len(parts)):
                if parts[depth - 1] not in os.listdir("/" + "/".join(parts[: depth - 1])):
                    os.mkdir("/".join(parts[:depth]))
            with open(name, "wb") as file:
                file.write(content)
        while free_blocks is not None and os.statvfs("/")[4] > free_blocks:
            with open("filler", "ab") as file:
                file.write(bytes(BLOCK_BYTES))
        image.write(flash.image)


def tree(folder=""):
    found = {}
    for name, mode, *_ in os.ilistdir("/" + folder[:-1]):
        if mode & 0x4000:
            found.update(tree(folder + name + "/"))
        else:
            with open(folder + name, "rb") as file:
                found[folder + name] = file.read()
    return found


def remove(path):
    if not os.stat(path)[0] & 0x4000:
        return os.remove(path)
    for name in os.listdir(path):
        remove(path + "/" + name)
    return os.rmdir(path)


def cut_everywhere(kind, image, writes, depth=1):
    """What the board runs and holds if the power fails after each of the writes. Only changes are given.

    With a depth of 2, it also fails after each write of the first start that has something to finish.
    """
    image, last = bytearray(image), None
    for address, piece in [(0, b"")] + writes:  # noqa: RUF005
        image[address : address + len(piece)] = piece
        later = []
        flash = Flash(image, lambda *write: later.append(write))  # noqa: B023
        mount(kind, flash)
        try:
            start()
        except Restart:
            mount(kind, flash)
            start()
        recovery = list(later)
        for name in os.listdir():
            if name.startswith("limphome."):
                remove(name)  # as the next deployment does, which must not harm what stays
        if (outcome := (list(Machine.seen), tree())) != last:
            yield (last := outcome)
        if recovery and depth > 1:
            depth -= 1
            yield from cut_everywhere(kind, image, recovery)

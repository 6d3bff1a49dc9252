"""A CRC bit by bit, as the textbooks define it: the tests' yardstick."""


def slow_crc(data, width, poly, init=0, reflected=False, xorout=0, reflected_out=None):
    register = init
    for byte in data:
        for bit in range(8) if reflected else range(7, -1, -1):
            leaving = register >> (width - 1) ^ byte >> bit & 1
            register = register * 2 % 2**width ^ (poly if leaving else 0)
    if reflected if reflected_out is None else reflected_out:
        register = sum(2 ** (width - 1 - bit) for bit in range(width) if register >> bit & 1)
    return register ^ xorout

#!/bin/sh
# Runs conda-forge's Windows Python under Wine. All that it makes lies in FOLDER.
#   tools/windows.sh FOLDER install          Python, the dependencies, Node.js (for MicroPython) and a Wine prefix
#   tools/windows.sh FOLDER python ARGS...   that Python, with limphome taken from this checkout
# Needs micromamba, and Debian's wine, wine64 and binutils.
set -eu

checkout=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "$1"
folder=$(cd "$1" && pwd)
action=$2
shift 2
home=$folder/python

export WINEPREFIX="$folder/wine" WINEDEBUG=-all
# numpy needs Microsoft's C runtime, not Wine's. A crash must end the process, not wait for a debugger.
export WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe=d;mscoree=d;mshtml=d;winemenubuilder.exe=d"

windows_path() {
    printf 'Z:%s' "$1" | tr / '\\'
}

# Python cannot start under Wine with a file as a standard stream, so all three are pipes.
python() {
    status=$(mktemp)
    { code=0; : | wine "$home/python.exe" "$@" 2>&1 || code=$?; echo $code >"$status"; } | cat
    code=$(cat "$status")
    rm "$status"
    return "$code"
}

install() {
    rm -rf "$home" "$WINEPREFIX"
    micromamba create --quiet --yes --prefix "$home" --platform win-64 --override-channels -c conda-forge python=3.11 nodejs
    rm -rf "$home/lib" # pure-Python packages, put where Linux has them; Wine would confuse it with Lib
    # Rust extensions such as pydantic's call ProcessPrng, which Wine 8 lacks. Its older twin takes the same arguments.
    printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$folder/prng.def"
    ld -m i386pep --shared --entry 0 -o "$home/bcryptprimitives.dll" "$folder/prng.def"
    wine winecfg -v win10
    python -m ensurepip
    python -m pip install --quiet --no-compile hatchling editables -e "$(windows_path "$checkout")[test]"
    # On Windows, Dask waits until it reads one time five times over. Wine's clock is too fine for that.
    sed -i 's/^if WINDOWS and /if False and /' "$home/Lib/site-packages/distributed/metrics.py"
    echo "$checkout" >"$folder/checkout"
}

use_this_checkout() {
    if [ "$(cat "$folder/checkout" 2>/dev/null)" != "$checkout" ]; then
        python -m pip install --isolated --quiet --no-index --no-deps --no-build-isolation -e "$(windows_path "$checkout")"
        echo "$checkout" >"$folder/checkout"
    fi
}

WINEPATH="$(windows_path "$home");$(windows_path "$home/Library/bin");$(windows_path "$home/Scripts")"
export WINEPATH

case $action in
install) install ;;
python) use_this_checkout && python "$@" ;;
*) echo "$0: the action is install or python, not $action" >&2 && exit 2 ;;
esac

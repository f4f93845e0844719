# shellcheck shell=bash disable=SC2154  # `root` and `setup` are the caller's
# Finding a Python. A name on PATH proves nothing (pyenv has shims that fail), so each is tried.

candidates() {
    local name
    for name in python3 python python3.12 python3.13 python3.14; do
        type -aP "$name" || true
    done
    printf '%s\n' "${PYENV_ROOT:-${HOME-}/.pyenv}"/versions/3.{1[2-9],[2-9][0-9]}*/bin/python3
    echo /usr/bin/python3
}

# Print the path of the first Python that runs this code without an error.
first_python() {
    local candidate found tried=$'\n'
    local recent='import sys; sys.version_info >= (3, 12) or sys.exit(1); print(sys.executable)'
    while read -r candidate; do
        found=$("$candidate" -c "$recent" 2>/dev/null </dev/null) || continue
        [[ $found != "$root/.venv/"* && $tried != *$'\n'"$found"$'\n'* ]] || continue
        tried+=$found$'\n'
        if "$found" -c "$1" "$root" &>/dev/null </dev/null; then
            echo "$found"
            return
        fi
    done < <(candidates)
    return 1
}

python_with_dolfinx() {
    first_python '
import sys
sys.path.insert(0, sys.argv[1])
import numpy
from fem_cauchy.runtime import stack
stack.check()
sys.exit(stack.VERSION > max(stack.TESTED) or numpy.__version__.startswith("1."))'
}

# A complete Python that the pins cover, else any, else the one that apt is about to install.
python_for_wheels() {
    local usable='
import ctypes, os, ssl, sys, sysconfig
if sys.implementation.name != "cpython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
    sys.exit(1)'
    local complete='
import ensurepip
os.stat(sysconfig.get_path("include") + "/Python.h")'
    local pinned='
sys.exit(sys.version_info >= (3, 15))'
    first_python "$usable$complete$pinned" || first_python "$usable$pinned" ||
        first_python "$usable" || { apt_has_recent_python && echo /usr/bin/python3; }
}

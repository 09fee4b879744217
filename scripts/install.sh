#!/bin/sh
# Installs whichever of its arguments are missing: venv, bench, postgis, gdal, chromium, qgis.
# Run from the project's root.
set -eu

venv_python=.venv/bin/python
apt_updated=

say() { printf '%s\n' "$*" >&2; }
fail() { say "$*"; exit 1; }
has() { command -v "$1" >/dev/null 2>&1; }

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif has sudo; then
        sudo "$@"
    else
        fail "This needs root, and there is no sudo. Ask an administrator to run: $*"
    fi
}

apt_update() {
    [ -z "$apt_updated" ] || return 0
    apt_updated=yes
    # One dead source fails the update, though the others may hold all that is needed.
    as_root apt-get update -qq || say "apt-get update failed. Trying the lists at hand."
}

# install_packages WHAT APT_PACKAGES HOMEBREW_FORMULAE
install_packages() {
    if has apt-get; then
        say "Installing $1 with apt: $2"
        [ "$(id -u)" = 0 ] || has sudo ||
            fail "This needs root, and there is no sudo. Ask for: apt-get install $2"
        apt_update
        as_root env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 $2
    elif has brew; then
        say "Installing $1 with Homebrew: $3"
        brew install $3
    else
        fail "Neither apt nor Homebrew is here. Install $1 yourself, then run make again."
    fi
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

find_python() {
    for python in python3 python3.13 python3.12 python3.11 python3.14; do
        if is_recent "$python"; then return 0; fi
    done
    return 1
}

choose_python() {
    if [ -n "${PYTHON:-}" ]; then
        python=$PYTHON
        is_recent "$python" || fail "PYTHON=$PYTHON is not Python 3.11 or later."
        return
    fi
    if find_python; then return; fi
    too_old="mistie needs Python 3.11 or later. Install one, then run: make PYTHON=/path/to/python"
    package=
    if has apt-get; then
        say "Looking for Python 3.11 or later in apt."
        apt_update
        package=$(apt-cache search --names-only '^python3\.1[1-9]-venv$' | sort | sed 's/ .*//;q')
        [ -n "$package" ] || fail "$too_old"
    fi
    install_packages "Python 3.11 or later" "$package" python@3.13
    find_python || fail "$too_old"
}

create_venv() {
    choose_python
    if ! "$python" -c 'import ensurepip, venv' 2>/dev/null; then
        version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
        install_packages "Python's venv module" "python$version-venv" "python@$version"
    fi
    say "Creating a virtual environment in .venv"
    "$python" -m venv --clear .venv
}

need_venv() {
    # The folder counts too: an editable install in a copied checkout runs the original's code.
    wanted=$({ pwd -P; cat pyproject.toml constraints.txt; } | cksum)
    if is_recent $venv_python && [ "$(cat .venv/installed 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    { is_recent $venv_python && $venv_python -m pip --version >/dev/null 2>&1; } || create_venv
    say "Installing mistie and its Python dependencies into .venv"
    $venv_python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
    echo "$wanted" >.venv/installed
}

# Prints what is missing, and nothing when mistie finds a server it can run.
postgis_problem() {
    $venv_python -c '
from mistie.core.errors import MistieError
from mistie.db.server.binaries import find_binaries
try:
    find_binaries()
except MistieError as error:
    print(error)'
}

need_postgis() {
    problem=$(postgis_problem)
    [ -n "$problem" ] || return 0
    [ -z "${MISTIE_PG_BIN:-}" ] || fail "$problem"
    install_packages "PostgreSQL and PostGIS" "postgresql postgresql-postgis" "postgresql@17 postgis"
    problem=$(postgis_problem)
    [ -z "$problem" ] || fail "$problem
If this system's PostgreSQL is older than 15, see https://www.postgresql.org/download/"
}

need_bench() {
    has gmt || install_packages "GMT (a peer in the benchmarks)" gmt gmt
    $venv_python -m pip show --quiet harmonica 2>/dev/null && return
    say "Installing the benchmarks' peers into .venv"
    $venv_python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
}

need_gdal() {
    has gdalinfo || install_packages "GDAL (for the tests)" gdal-bin gdal
}

need_chromium() {
    has "${CHROMIUM:-chromium}" && return
    [ -z "${CHROMIUM:-}" ] || fail "CHROMIUM=$CHROMIUM is not a program."
    has apt-get || fail "Install Chromium or Chrome, then name it: make test CHROMIUM=/path/to/it"
    install_packages "Chromium (for the viewer's tests)" "chromium fonts-dejavu-core" ""
}

need_qgis() {
    "${QGIS_PYTHON:-/usr/bin/python3}" -c 'import qgis.core' 2>/dev/null && return
    has apt-get || fail "Install QGIS, then name its Python: make qgis QGIS_PYTHON=/path/to/python"
    install_packages "QGIS's Python bindings" "python3-qgis qgis-providers fonts-dejavu-core" ""
}

for part in "$@"; do
    "need_$part"
done

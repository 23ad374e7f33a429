#!/bin/sh
# Makes a CalculiX with a material from `dielastic emit --to calculix`, on Debian and its relatives:
#
#     build.sh MATERIAL.f PROGRAM
#
# The first run fetches the source package calculix-ccx and compiles it. Later runs only link. With no arguments it
# stops before the link. CCX_FOLDER is where the build is kept, and CCX_OPTIMIZE is the compilers' flag for it.
set -eu
fail() { echo "build.sh: $*" >&2; exit 1; }

[ $# = 0 ] || [ $# = 2 ] || fail "usage: build.sh MATERIAL.f PROGRAM"
if [ $# = 2 ]; then
    [ -f "$1" ] || fail "there is no file $1"
    grep -qi 'subroutine umat_user' -- "$1" || fail "$1 is no CalculiX material. Make one with: dielastic emit MODEL --to calculix"
    [ ! "$1" -ef "$2" ] || fail "the program would overwrite $1"
fi
command -v apt-get >/dev/null || fail "this needs apt. Elsewhere, put the material in place of umat_user.f in CalculiX's source, and build that."

optimize=${CCX_OPTIMIZE:--O2}
folder=${CCX_FOLDER:-$(dirname "$0")/../../build/calculix}
mkdir -p "$folder"
folder=$(cd "$folder" && pwd)
built=$folder/built$optimize

install_packages() {
    missing=
    for package in gcc gfortran make dpkg-dev bzip2 libspooles-dev libarpack2-dev liblapack-dev; do
        dpkg-query -W -f '${Status}' $package 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    [ "$(id -u)" = 0 ] || fail "first run, as root: apt-get install$missing"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -qq --no-install-recommends $missing >/dev/null
}

# The machine's own package sources as deb-src, with lists of their own, so that its apt stays as it is.
fetch_source() {
    mkdir -p apt/sources apt/lists/partial apt/cache
    eval "$(apt-config shell list Dir::Etc::SourceList/f parts Dir::Etc::SourceParts/d)"
    for file in "$list" "$parts"*.list; do
        [ ! -f "$file" ] || sed -nE 's/^[[:space:]]*deb(-src)?[[:space:]]/deb-src /p' "$file"
    done | sort -u >apt/sources.list
    for file in "$parts"*.sources; do
        [ ! -f "$file" ] || sed 's/^Types:.*/Types: deb-src/I' "$file" >"apt/sources/${file##*/}"
    done
    set -- -qq -o "Dir::Etc::SourceList=$PWD/apt/sources.list" -o "Dir::Etc::SourceParts=$PWD/apt/sources" \
        -o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt/cache"
    # One source that offers no source packages does not matter, if another has this one.
    apt-get "$@" update || true
    apt-get "$@" source calculix-ccx || fail "this machine's package sources do not offer the source of calculix-ccx"
}

compile() {
    cd calculix-ccx-*/ccx_*/src
    main=$(echo ccx_*.c)
    make -j"$(nproc)" FFLAGS="$optimize -w -fallow-argument-mismatch -fopenmp" \
        CFLAGS="$optimize -w -I/usr/include/spooles -DARCH=Linux -DSPOOLES -DARPACK -DMATRIXSTORAGE -DUSE_MT=1" \
        "${main%.c}.o" "${main%.c}.a" || return
    mkdir "$1" && mv "${main%.c}.o" "$1/main.o" && mv "${main%.c}.a" "$1/ccx.a"
}

install_packages
scratch=$(mktemp -d "$folder/scratch.XXXXXX")
trap 'rm -rf "$scratch"' EXIT
trap 'exit 1' HUP INT TERM

if [ ! -d "$built" ]; then
    echo "Compiling CalculiX into $folder, once. This takes some minutes."
    (cd "$scratch" && fetch_source) >"$folder/log" 2>&1 && (cd "$scratch" && compile "$scratch/built") >>"$folder/log" 2>&1 ||
        { tail -n 20 "$folder/log" >&2; fail "CalculiX did not build. The whole log is $folder/log"; }
    mv -T "$scratch/built" "$built" || [ -d "$built" ]
fi
[ $# = 2 ] || exit 0

# The material comes before the archive, so the linker leaves out CalculiX's empty umat_user.
cp -- "$1" "$scratch/material.f"
(cd "$scratch" && gfortran -O2 -fopenmp -c material.f)
gfortran -fopenmp -o "$2" "$built/main.o" "$scratch/material.o" "$built/ccx.a" -lspooles -lpthread -larpack -llapack -lblas -lm

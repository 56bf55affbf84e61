#!/bin/bash
# Prints the path of a Python for 32-bit x86 with musl, which runs here with no emulator.
#
# It is built once, from Debian's source package and i386 musl-dev, into MUSL_CACHE
# (~/.cache/ledd-musl). Needs: apt-get install gcc-12-multilib make xz-utils
set -euo pipefail

cache=${MUSL_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ledd-musl}
top=$cache/$(sha256sum <"$0" | cut -c1-10)

fetch() {
    local sources=/etc/apt/sources.list.d/debian.sources
    mkdir -p lists/partial sources; : >status
    if [ -f $sources ]; then
        awk -v RS= '/(^|\n)URIs:/ { print; exit }' $sources |
            sed -e 's/^Types:.*/Types: deb deb-src/' -e '/^Architectures:/d' >sources/a.sources
    else
        sed -n '/^deb /{p;s/^deb/deb-src/p;q}' /etc/apt/sources.list >sources/a.list
    fi
    local apt=(apt-get -qq -o APT::Sandbox::User=root -o APT::Architecture=i386
        -o APT::Architectures=i386 -o Dir::Cache="$PWD" -o Dir::Etc::sourcelist=/dev/null
        -o Dir::Etc::sourceparts="$PWD/sources" -o Dir::State::lists="$PWD/lists"
        -o Dir::State::status="$PWD/status")
    "${apt[@]}" update
    "${apt[@]}" download musl musl-dev
    "${apt[@]}" source --download-only python3.11 libffi
    for deb in *.deb; do dpkg -x "$deb" "$top/musl"; done
    mkdir python ffi
    tar -C python --strip-components=1 -xf python3.11_*.orig.tar.?z
    tar -C ffi --strip-components=1 -xf libffi_*.orig.tar.?z
}

build() {
    local lib=$top/musl/usr/lib/i386-linux-musl headers=$top/musl/usr/include/i386-linux-musl
    mkdir -p "$top/build"; cd "$top/build"
    fetch
    ln -sf "$top/musl/lib/i386-linux-musl/libc.so" "$lib/libc.so"
    ln -sfn /usr/include/{linux,asm-generic,x86_64-linux-gnu/asm} -t "$headers"
    sed -e "s|/usr/|$top/musl/usr/|g" \
        -e "s|/lib/ld-musl-i386.so.1|$lib/libc.so|" "$lib/musl-gcc.specs" >specs
    export CC="gcc-12 -m32 -specs $PWD/specs -Wl,-melf_i386"
    (cd ffi && ./configure -q --host=i686-linux-musl --prefix="$top/build/usr" --disable-shared \
        --disable-docs --disable-multi-os-directory --with-pic && make -s install)
    cd python
    sed -i 's/MULTIARCH=$($CC --print-multiarch.*/MULTIARCH=/' configure  # gcc would name glibc
    : >setup.py  # it would build every module, against the host's libraries
    cat >Modules/Setup.local <<END
*static*
_ctypes _ctypes/_ctypes.c _ctypes/callbacks.c _ctypes/callproc.c _ctypes/stgdict.c _ctypes/cfield.c -I$top/build/usr/include -DHAVE_FFI_PREP_CIF_VAR -DHAVE_FFI_PREP_CLOSURE_LOC -DHAVE_FFI_CLOSURE_ALLOC $top/build/usr/lib/libffi.a
END
    {
        for name in _bisect _datetime _random array fcntl grp math select; do echo "$name ${name}module.c"; done
        for name in _json _posixsubprocess _struct binascii resource; do echo "$name $name.c"; done
        for name in sha512 socket; do echo "_$name ${name}module.c"; done
    } >>Modules/Setup.local
    ./configure -q --build=i686-linux-musl --prefix="$top" --without-ensurepip --with-pkg-config=no OPT=-O0
    make -s -j"$(nproc)" python pybuilddir.txt
    mkdir -p "$top"/{bin,lib}
    cp -r Lib "$top/lib/python3.11"
    mkdir "$top/lib/python3.11/lib-dynload"
    cp "$(cat pybuilddir.txt)"/_sysconfigdata*.py "$top/lib/python3.11"
    cp python "$top/bin/python3"
    rm -rf "$top/build" "$top/lib/python3.11/test"
}

[ -x "$top/bin/python3" ] || { rm -rf "$top"; (build) >&2; }
echo "$top/bin/python3"

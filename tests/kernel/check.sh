#!/bin/sh
# Builds check.cpp for every instruction set that can run here, under AddressSanitizer and UBSan, and runs it.
# aarch64 is cross-compiled and emulated. Arguments pick builds by name; CXX picks the compiler.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
kernel=$here/../../paco_ooc/kernel
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT
cxx=${CXX:-g++}
# Unoptimised: instrumenting the leaves once they are flattened takes the compiler many minutes.
sanitise="-O0 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all"

has() { grep -qw "$1" /proc/cpuinfo; }

# check NAME VECTOR_BYTES LAUNCHER COMPILER FLAGS...
check() {
    name=$1 bytes=$2 launcher=$3
    shift 3
    "$@" -std=c++17 -ffp-contract=off -Wall -Wextra -Wno-psabi -Werror -DPACO_ISA="$name" -DPACO_VECTOR_BYTES="$bytes" \
        -I"$kernel" "$here/check.cpp" "$kernel/isa.cpp" \
        "$kernel/prime_tables.cpp" "$kernel/radices.cpp" "$kernel/tables.cpp" -o "$out/$name"
    printf '%s: ' "$name"
    $launcher "$out/$name"
}

skip() { echo "$1: skipped, as this machine has no $2"; }

for build in ${*:-baseline avx2 avx512 aarch64}; do
    case $build in
    baseline)
        check baseline 16 env $cxx $sanitise ;;
    avx2)
        if has avx2 && has fma; then check avx2 32 env $cxx $sanitise -mavx2 -mfma; else skip avx2 AVX2; fi ;;
    avx512)
        if has avx512f; then
            check avx512 64 env $cxx $sanitise -mavx512f -mfma
        else
            skip avx512 "AVX-512; its 64-byte vectors are run in narrower instructions"
            check wide 64 env $cxx $sanitise
        fi ;;
    aarch64)
        if command -v aarch64-linux-gnu-g++ >/dev/null && command -v qemu-aarch64 >/dev/null; then
            check aarch64 16 qemu-aarch64 aarch64-linux-gnu-g++ -O2 -static
        else
            skip aarch64 "aarch64-linux-gnu-g++ or qemu-aarch64"
        fi ;;
    *)
        echo "no build is named $build: there are baseline, avx2, avx512 and aarch64" >&2
        exit 2 ;;
    esac
done

#!/bin/sh
# Regenerate the Python code for the .proto files. With --check, only fail if it is out of date.
#
# Generated code refuses a runtime older than its generator, so the generator is an old one, in a
# virtual environment of its own. The floors for grpcio and protobuf in pyproject.toml match it.
set -eu
cd "$(dirname "$0")"

tools="grpcio-tools==1.62.3 grpcio==1.62.3 protobuf==4.25.3 mypy-protobuf==3.6.0 setuptools<81"
venv="$PWD/../.venv-proto"

case "$*" in
    "" | --check) ;;
    *) echo "usage: $0 [--check]" >&2; exit 2 ;;
esac

if [ "$(cat "$venv/installed" 2>/dev/null)" != "$tools" ]; then
    "${PYTHON:-python3}" -m venv --clear "$venv"
    # shellcheck disable=SC2086
    "$venv/bin/pip" install --quiet --disable-pip-version-check $tools
    echo "$tools" >"$venv/installed"
fi

out="$(mktemp -d)"
trap 'rm -rf "$out"' EXIT
PATH="$venv/bin:$PATH" python -m grpc_tools.protoc -I . \
    --python_out="$out" --mypy_out="quiet:$out" swarm_proto/v1/*.proto
PATH="$venv/bin:$PATH" python -m grpc_tools.protoc -I . \
    --grpc_python_out="$out" --mypy_grpc_out="quiet:$out" swarm_proto/v1/service.proto

if [ "$*" != --check ]; then
    cp "$out"/swarm_proto/v1/* swarm_proto/v1/
elif ! diff -rq -x '*.proto' -x __init__.py -x __pycache__ "$out/swarm_proto/v1" swarm_proto/v1; then
    echo "The generated code is out of date: run proto/generate.sh" >&2
    exit 1
fi

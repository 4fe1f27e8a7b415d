#!/bin/sh
# install.sh PACKAGE VENV: install into a virtualenv that will be read-only, and compile the solver
# into NUMBA_CACHE_DIR. The Dockerfile runs this.
set -eu
package=$1
venv=$2
: "${NUMBA_CACHE_DIR:?must name where the compiled code is to be kept}"

python -m pip --python "$venv/bin/python" install --quiet --no-cache-dir "$package"

# Numba can tie its cache to the sources' exact times, and an image's layers keep only whole seconds.
installed=$(echo "$venv"/lib/python*/site-packages/replanner)
find "$installed" -name '*.py' -exec touch -t 202601010000 {} +
"$venv/bin/python" -I -m compileall -q "$installed"
"$venv/bin/python" -I -c 'from replanner.solver.warm import compile_all; compile_all()'
chmod -R a+rX "$venv" "$NUMBA_CACHE_DIR"

#!/usr/bin/env bash
# Build the sdist and the wheel from it, and run the main job as a user would get it: from that wheel
# and from the last commit's git URL, each in a new environment outside the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH NUMBA_CACHE_DIR
rm -rf "$root/dist"
"$root/.venv/bin/python" -m build --quiet --outdir "$root/dist" "$root"

check() {
    mkdir "$work/$1" && cd "$work/$1"
    "${PYTHON:-python3}" -m venv env
    env/bin/pip install --quiet --constraint "$root/constraints.txt" "$2"
    package=$(env/bin/python -c 'import phytorch; print(*phytorch.__path__)')
    [[ $(realpath "$package") == $(realpath env)/* ]]

    # A file in the place of __pycache__ makes a folder unwritable for a cache, even for root.
    find "$package" -name __pycache__ -prune -exec rm -r {} \; -exec touch {} \;
    export HOME=$PWD XDG_CACHE_HOME=$PWD/cache NUMBA_DEBUG_CACHE=1
    env/bin/phytorch --help >help.log
    grep -q ofdm_link help.log
    env/bin/phytorch out=main >first.log
    grep -q "data saved to '$PWD" first.log
    test "$(grep -c "compiling the CPU kernels" main/run.log)" = 1
    grep -q "provisional ber" main/run.log
    env/bin/phytorch channel.profile=tdl_c snr_db=20 mc.blocks=64 out=profile >second.log
    grep -q "data loaded from '$PWD" second.log
    if grep -e "data saved" -e "compiling" second.log profile/run.log; then
        echo "the kernels were compiled a second time" >&2
        exit 1
    fi
    env/bin/phytorch experiment=nr_link nr.resource_blocks=4 snr_db=24 mc.blocks=16 out=nr >nr.log
    grep -q '^iterative,bler,24.0,0.0' nr/results.csv
    test -s "$package/modem/turbo_interleavers.txt"
    env/bin/phytorch-capture --help >capture.log
    env/bin/phytorch-report main profile >report.log
    grep -q '^exact,ber,40' main/results.csv
    test -s main/ber.png -a -s report/ber.pdf -a -s report/targets.csv
    if env/bin/phytorch cluster=joblib 2>error.log; then exit 1; fi
    grep -q "needs the cluster extra" error.log
    echo "the package runs from $1"
}

(check wheel "$(echo "$root"/dist/*.whl)")
(check git "git+file://$root")

# Shared by the scripts beside it, which source it from the top of the checkout.

# What Qt and OpenGL need to open a window on Debian and Ubuntu.
WINDOW_PACKAGES=(
    libdbus-1-3 libegl1 libfontconfig1 libgl1 libgl1-mesa-dri libglib2.0-0 libglx-mesa0
    libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libxkbcommon-x11-0
)

PIP_FLAGS=(--quiet --disable-pip-version-check --no-compile)

# Install those of the named Debian packages that are missing. Other systems are left alone.
apt_install_missing() {
    command -v apt-get >/dev/null || return 0
    local package missing=() as_root=()
    for package in "$@"; do
        # Newer releases add "t64" to the names of some libraries.
        if [[ $(dpkg-query -W -f '${db:Status-Abbrev}' "$package" "${package}t64" 2>/dev/null) != *ii* ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing with apt: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Install this checkout, with the named extra, into .venv.
install_project() {
    if [[ ! -x .venv/bin/pip ]]; then
        python3 -c 'import ensurepip' 2>/dev/null || apt_install_missing python3 python3-venv
        python3 -m venv .venv
    fi
    echo "Installing napari-ccmf[$1] into .venv"
    .venv/bin/pip install "${PIP_FLAGS[@]}" --editable ".[$1]"
}

# Run pytest from the named environment, in two processes.
run_tests() {
    local pytest=("$1/bin/pytest" --numprocesses=2 --dist=worksteal "${@:2}")
    export QT_API=${QT_API:-pyqt6}
    export PYTEST_QT_API=$QT_API OMP_NUM_THREADS=1  # BLAS threads would only spin
    unset PYTHONDONTWRITEBYTECODE  # or each of the tests' processes compiles all that it imports
    if [[ $QT_API == pyside6 ]]; then
        # Kept off the usual path: two bindings in one environment confuse whatever picks one.
        local -x PYTHONPATH=$PWD/.venv/pyside6
        [[ -d $PYTHONPATH ]] ||
            "$1/bin/pip" install "${PIP_FLAGS[@]}" --target "$PYTHONPATH" PySide6-Essentials
    fi
    # Once, here, or both processes would compile the kernels.
    "$1/bin/python" -c 'from napari_ccmf.segmentation.warm_up import warm_up; warm_up(None)'
    apt_install_missing xvfb xauth "${WINDOW_PACKAGES[@]}"
    if command -v xvfb-run >/dev/null; then
        # A screen of their own keeps the tests' windows off the desktop.
        QT_QPA_PLATFORM=xcb xvfb-run --auto-servernum "${pytest[@]}"
    else
        "${pytest[@]}"
    fi
}

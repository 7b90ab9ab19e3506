#!/usr/bin/env bash
# Installs `cfcontroller serve` as a systemd service, or removes it.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"

usage() {
    cat <<'TEXT'
usage: sudo install.sh --config RIG.TOML --record-limit MB [--usb VID:PID] [--dry-run]
       sudo install.sh --uninstall [--dry-run]

  --config RIG.TOML   becomes /etc/cfcontroller/rig.toml; it needs a [link] table
  --record-limit MB   the most that /var/lib/cfcontroller may hold
  --usb VID:PID       the board that becomes /dev/cfrig (default 2341:0043, an Uno)
  --package PATH      cfcontroller's wheel or checkout (default: the checkout that holds this script)
  --python PATH       3.11 or later, outside /home (default /usr/bin/python3)
  --root DIR          only stage the unit, the rules and the settings under DIR
  --dry-run           print each step and change nothing

Run it again with no --config or --record-limit to upgrade. Settings and recordings are never
replaced or removed.
TEXT
}

fail() { echo "error: $1" >&2; exit 2; }

config="" limit="" usb="" package="" python=/usr/bin/python3 root="" dry="" uninstall=""
while [ $# -gt 0 ]; do
    case "$1" in
        --config | --record-limit | --usb | --package | --python | --root)
            [ -n "${2:-}" ] || fail "$1 needs a value. See --help."
            case "$1" in
                --config) config=$2 ;;
                --record-limit) limit=$2 ;;
                --usb) usb=${2,,} ;;
                --package) package=$2 ;;
                --python) python=$2 ;;
                --root) root=$2 ;;
            esac
            shift ;;
        --dry-run) dry=yes ;;
        --uninstall) uninstall=yes ;;
        -h | --help) usage; exit ;;
        *) fail "unknown option $1. See --help." ;;
    esac
    shift
done

etc=$root/etc/cfcontroller
unit=$root/etc/systemd/system/cfcontroller.service
rules=$root/etc/udev/rules.d/70-cfcontroller.rules
program=/opt/cfcontroller/bin/cfcontroller
shortcut=/usr/local/bin/cfcontroller
[ -n "$dry$root" ] || [ "$(id -u)" = 0 ] || fail "this changes the system. Use sudo, or --dry-run."

step() { echo "+ ${*@Q}"; [ -n "$dry" ] || "$@"; }
on_system() { [ -n "$root" ] || step "$@"; }
with_systemd() { [ ! -d /run/systemd/system ] || on_system "$@"; }
write() { echo "+ write ${1@Q}"; [ -n "$dry" ] || printf '%s\n' "$2" | install -D -m 644 /dev/stdin "$1"; }

if [ -n "$uninstall" ]; then
    [ ! -e "$unit" ] || with_systemd systemctl disable --now cfcontroller
    step rm -f -- "$unit" "$rules"
    [ "$(readlink "$shortcut")" != "$program" ] || on_system rm -- "$shortcut"
    on_system rm -rf /opt/cfcontroller
    with_systemd systemctl daemon-reload
    echo "Kept: $etc, the recordings in /var/lib/cfcontroller, and the user who owns them."
    exit
fi

[[ $usb =~ ^([0-9a-f]{4}:[0-9a-f]{4})?$ ]] || fail "--usb: expected IDs such as 0403:6001; see lsusb."
if [ -e "$etc/rig.toml" ]; then
    [ -z "$config" ] || fail "$etc/rig.toml exists and is left as it is. Edit it, and drop --config."
else
    [ -f "$config" ] || fail "--config: expected the path of your rig.toml."
    tr -d '\0' <"$config" | grep -aiE '^[^#[:alnum:]]*link *[].=]' >/dev/null ||
        fail "$config has no [link] table. Add one, such as serial = \"/dev/cfrig\"."
fi
if [ -e "$etc/service.env" ]; then
    [ -z "$limit" ] || fail "$etc/service.env exists. Edit the limit there, and drop --record-limit."
else
    [[ $limit =~ ^[1-9][0-9]{0,8}$ ]] || fail "--record-limit: expected whole megabytes, such as 2000."
fi
if [ -n "$package" ]; then
    [ -e "$package" ] || fail "--package: $package does not exist. Give cfcontroller's wheel or checkout."
    package=$(realpath -- "$package")  # pip would look a bare name up in its index
elif [ -e "$here/../cfcontroller/__init__.py" ] && [ -e "$here/../pyproject.toml" ]; then
    package=$here/..
else
    [ -n "$root" ] || fail "this script is not in a checkout. Give cfcontroller's wheel with --package."
fi
[ -n "$root" ] || "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "$python is not Python 3.11 or later with venv. Install python3-venv, or give --python."

umask 022
on_system "$python" -m venv /opt/cfcontroller
on_system /opt/cfcontroller/bin/pip install --quiet --disable-pip-version-check "$package"
[ -z "$config" ] || on_system "$program" plan -- "$config"
[ -e "$shortcut" ] || on_system ln -s "$program" "$shortcut"
id cfcontroller >/dev/null 2>&1 ||
    on_system useradd --system --user-group --no-create-home --shell /usr/sbin/nologin cfcontroller
[ -z "$config" ] || step install -D -m 644 -- "$config" "$etc/rig.toml"
[ -z "$limit" ] || write "$etc/service.env" "RECORD_LIMIT_MB=$limit
# More flags for \`cfcontroller serve\`, such as --cpu 3
OPTIONS="
step install -D -m 644 -- "$here/cfcontroller.service" "$unit"
if [ -n "$usb" ] || [ ! -e "$rules" ]; then
    usb=${usb:-2341:0043}
    write "$rules" "$(sed -e "s/Vendor}==\"2341/Vendor}==\"${usb%:*}/" \
        -e "s/Product}==\"0043/Product}==\"${usb#*:}/" "$here/70-cfcontroller.rules")"
fi
with_systemd systemctl daemon-reload
with_systemd udevadm control --reload
cat <<'TEXT'
Next: replug the rig, then
  sudo usermod -aG cfcontroller "$USER"      # and log in again
  sudo systemctl enable cfcontroller && sudo systemctl restart cfcontroller
  cfcontroller ctl status
TEXT

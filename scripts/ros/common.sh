# shellcheck shell=bash
# Shell functions that the scripts share.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=${LTL_NAV_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ltl_nav}
target=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")
export root cache target

say() { echo "ltl_nav: $*" >&2; }

digest() { cat "$@" | sha256sum | cut -c1-12; }

# once DIR COMMAND...: fills DIR by running COMMAND, unless an earlier run did.
# The marker is written last, so an interrupted run starts over; the lock makes concurrent runs wait.
once() {
  local dir=$1
  shift
  [[ -e $dir/.complete ]] && return
  mkdir -p "$(dirname "$dir")"
  (
    flock 9
    [[ -e $dir/.complete ]] && exit
    rm -rf "$dir"
    mkdir "$dir"
    "$@"
    touch "$dir/.complete"
  ) 9>"$dir.lock" >&2
}

# quietly LOG COMMAND...: shows COMMAND's output only if it fails.
quietly() {
  local log=$1
  shift
  "$@" >"$log" 2>&1 || {
    cat "$log" >&2
    return 1
  }
}

interfaces_digest() { digest "$root"/msg/* "$root"/srv/* "$root"/action/*; }

# use_messages PREFIX: points r2r's build at our messages, installed under PREFIX.
use_messages() {
  [[ :${AMENT_PREFIX_PATH:-}: == *":$1:"* ]] || export AMENT_PREFIX_PATH=$1:${AMENT_PREFIX_PATH:-}
  export LD_LIBRARY_PATH=$1/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  # r2r makes its bindings again only when this variable changes, hence the digest among the packages.
  IDL_PACKAGE_FILTER="ltl_nav;$(sed -n 's#.*<depend>\(.*\)</depend>#\1#p' "$root/package.xml" | tr '\n' ';')$(interfaces_digest)"
  export IDL_PACKAGE_FILTER
}

# Keeps ROS traffic on loopback, in a domain of its own, where it cannot drive a real robot.
isolate_ros() {
  export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_DOMAIN_ID=$((30 + $$ % 70))
  unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
}

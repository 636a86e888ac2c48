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

# install_packages REASON PACKAGE...: installs Debian's packages. Without root or apt, it says how to, and exits.
install_packages() {
  if [[ $EUID != 0 ]] || ! command -v apt-get >/dev/null; then
    say "$1; on Debian: sudo apt install ${*:2}"
    exit 1
  fi
  say "installing ${*:2}"
  apt-get update -qq >&2
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${@:2}" >/dev/null
}

interfaces_digest() { digest "$root"/msg/* "$root"/srv/* "$root"/action/*; }

# Refuses a release of ROS that the node is not known to build on.
check_release() {
  case ${ROS_DISTRO:-} in
    humble | jazzy | kilted | lyrical) ;;
    *)
      [[ -n ${LTL_NAV_ANY_ROS:-} ]] && return
      say "ROS 2 '${ROS_DISTRO:-}' is not supported: source Humble, Jazzy, Kilted or Lyrical, or set LTL_NAV_ANY_ROS=1 to try it"
      return 1
      ;;
  esac
}

# check_cargo PROGRAM: refuses a Cargo that is missing or too old, as Ubuntu 24.04's is.
check_cargo() {
  local needed found
  needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
  found=$(cd "$root" && "$1" --version 2>/dev/null | cut -d ' ' -f 2) || true
  [[ -n $found ]] && printf '%s\n' "$needed" "$found" | sort --version-sort --check=quiet && return
  say "Rust $needed or later is needed, and the cargo here is ${found:-missing}"
  say "install it from https://rustup.rs, or on Ubuntu 24.04 by: sudo apt install rustup && rustup default stable"
  return 1
}

# find_interface NAME: the file of one such as std_msgs/msg/Header, if any sourced prefix has it.
find_interface() {
  local prefixes prefix
  IFS=: read -ra prefixes <<<"$AMENT_PREFIX_PATH"
  for prefix in "${prefixes[@]}"; do
    if [[ -e $prefix/share/$1.idl ]]; then
      echo "$prefix/share/$1.idl"
      return
    fi
  done
}

# link_interfaces DIR NAME...: links those interfaces under DIR, with all that they include.
link_interfaces() {
  local dir=$1 name file included
  for name in "${@:2}"; do
    file=$(find_interface "$name")
    [[ -z $file || -e $dir/$name.idl ]] && continue
    mkdir -p "$dir/${name%/*}"
    ln -s "$file" "$dir/$name.idl"
    mapfile -t included < <(sed -n 's/^#include "\(.*\)\.idl"/\1/p' "$file")
    link_interfaces "$dir" "${included[@]}"
  done
}

# use_messages PREFIX: points r2r's build at our messages, installed under PREFIX.
use_messages() {
  [[ :${AMENT_PREFIX_PATH:-}: == *":$1:"* ]] || export AMENT_PREFIX_PATH=$1:${AMENT_PREFIX_PATH:-}
  export LD_LIBRARY_PATH=$1/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}

  # r2r binds to every interface that it is shown, which for all that is installed takes minutes. It makes its bindings
  # again only when the path changes, hence the digest of all that they depend on.
  local list=$root/scripts/ros/interfaces.txt names dir nav2
  mapfile -t names < <(grep -v '^#' "$list")
  nav2=$(find_interface nav2_msgs/action/FollowPath)
  dir=$target/interfaces/$(digest "$list" <(interfaces_digest) <(echo "$AMENT_PREFIX_PATH $nav2"))
  once "$dir" link_interfaces "$dir" "${names[@]}"
  CMAKE_IDL_PACKAGES=$(printf '%scmake:' "$dir"/*/)
  export CMAKE_IDL_PACKAGES=${CMAKE_IDL_PACKAGES%:}
}

# r2r 0.9.7 refuses Kilted by its name, although nothing that it uses differs from Jazzy.
with_known_release() {
  [[ $ROS_DISTRO == kilted ]] && local -x ROS_DISTRO=jazzy
  "$@"
}

# stage TITLE COMMAND...: one line for a long step. COMMAND's output is shown only if it fails.
stage() {
  local began=$SECONDS log
  log=$(mktemp)
  printf 'ltl_nav: %s ... ' "$1" >&2
  (
    # `set -e` is off on the left of `||`, so a trap reports a failure instead.
    trap '[[ $? == 0 ]] || { echo failed; cat "$log"; } >&3; rm "$log"' EXIT
    "${@:2}" >"$log" 2>&1
  ) 3>&2
  echo "$((SECONDS - began)) s" >&2
}

# Keeps ROS traffic on loopback, in a domain of its own, where it cannot drive a real robot.
isolate_ros() {
  export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_DOMAIN_ID=$((30 + $$ % 70))
  unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
  # Humble knows only this older variable, of which later releases warn.
  if [[ ${ROS_DISTRO:-} == humble ]]; then
    export ROS_LOCALHOST_ONLY=1
  fi
}

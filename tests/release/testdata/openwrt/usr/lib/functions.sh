# Stands in for the functions of OpenWrt that the package uses.
user_exists() { getent passwd "$1" >/dev/null; }
group_add_next() { groupadd -f "$1" && getent group "$1" | cut -d: -f3; }
user_add() { useradd -g "$3" "$1"; }

default_postinst() { (. /etc/uci-defaults/*cellcache) && rm /etc/uci-defaults/*cellcache; }
default_prerm() { :; }

# A UCI file is a shell script, given these three commands.
config() { _section=${2:-unnamed}; [ "$1" != cellcache ] || _sections="$_sections $_section"; config_cb "$1" "$_section"; }
option() { eval "CONFIG_${_section}_$1=\$2"; option_cb "$1" "$2"; }
list() { list_cb "$1" "$2"; }
config_cb() { :; }
option_cb() { :; }
list_cb() { :; }
config_load() { _sections=; . "/etc/config/$1"; config_cb; }
config_get() { eval "$1=\${CONFIG_$2_$3:-\$4}"; }
config_foreach() { for _name in $_sections; do "$1" "$_name"; done; }

# A part of the scenario: a node with no radio keeps its state on JFFS2, as on NOR flash.
insmod /kernel/mtd.ko
insmod /kernel/mtdram.ko total_size=1024 erase_size=64
insmod /kernel/jffs2.ko
mkdir /flash
mount -t jffs2 mtd0 /flash

router() { cellcache --socket /run/router "$@"; }

boot() {
	cellcache run --socket /run/router --iface none --open --state-dir /flash/state &
	router_pid=$!
	await router status
}

# cut_power also empties the page cache, and mounts the flash with the given options.
cut_power() {
	kill -KILL $router_pid
	wait $router_pid || true
	umount /flash
	mount -t jffs2 -o "$1" mtd0 /flash
}

# The file grows far past the map that bbolt would begin with.
head -c 100000 /dev/urandom >noise
boot
router put noise - <noise
cut_power ro
boot
router get noise | cmp - noise
router status | grep 'warning.*read-only file system'
mount -o remount,rw /flash
router put later yes
cut_power rw
boot
router get noise | cmp - noise
prints yes router get later
kill $router_pid
step state outlived power cuts on JFFS2, and a time when that was read-only

# What the checks of the scripts do in the guest. Each takes the name of a case, and most its device.
fail() { echo "FAILED: $*"; exit 1; }
# Runs a script as it was printed, and says yes to each question.
run() {
  yes | timeout 300 bash /scripts/$1.$2 > $1.$2.log 2>&1 || { cat $1.$2.log; fail "$1: $2"; }
  ! grep -i 'block size.*\[y/n\]\|corrupt\|data may be lost\|without repair' $1.$2.log || fail "$1: $2 was warned"
}
attach() { mkdir -p /mnt/$1; mount $2 /mnt/$1; }
# Writes new files with their checksums, and reads them again and again so that they are cached.
add_files() {
  for number in 1 2 3 4 5 6; do
    file=$(mktemp /mnt/$1/file.XXXXXX)
    dd if=/dev/urandom of=$file bs=64k count=$((4 * number)) oflag=direct status=none
    (cd /mnt/$1; md5sum $(basename $file) >> sums)
    for pass in 1 2 3; do dd if=$file of=/dev/null bs=16k iflag=direct status=none; done
  done
  sync
}
verify() {
  sync; echo 3 > /proc/sys/vm/drop_caches
  (cd /mnt/$1; test $(wc -l < sums) = $2 && md5sum -cs sums) || fail "$1: the files are not intact"
}
sector_io() { dd if=/dev/zero of=/mnt/$1/sectors bs=512 count=9 oflag=direct status=none || fail "$1: I/O of 512 bytes"; }
bcache_of() { echo /dev/$(basename $(realpath /sys/class/block/$(basename $1)/bcache/dev)); }
closed_off() { ! pvs --noheadings --options pv_attr --select "vg_name=$1 && pv_name!=$2" | grep -q a || fail "$1: the SSD is open to lvextend"; }

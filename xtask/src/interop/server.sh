export PATH=/opt:/sbin:/usr/sbin:/bin
mkdir -p /etc/lvm /etc/udev/rules.d /run/lock/lvm /run/mdadm /run/systemd/system /usr/lib
ln -s /proc/self/fd /dev/fd
test -e /usr/lib/udev || ln -s /lib/udev /usr/lib/udev
echo 'activation { monitoring = 0 }' > /etc/lvm/lvm.conf
for tool in vgcreate vgextend vgreduce vgremove vgchange pvchange pvremove pvs lvcreate lvchange lvconvert lvextend lvremove lvs; do
  ln -s lvm /sbin/$tool
done
# The modules are loaded already.
echo '#!/bin/sh' > /opt/modprobe
chmod +x /opt/modprobe
ln -s udevadm /opt/systemd-udevd
systemd-udevd --daemon --resolve-names=never
udevadm trigger --action=add --subsystem-match=block
udevadm settle
# In place of the units by which systemd activates each volume group that is whole.
vgchange --activate ay || true
udevadm settle

#!/opt/busybox sh
# Takes over as the guest's first process. /var is a disk, so that it outlasts a reboot, and /etc leads there.
export PATH=/opt:/usr/sbin:/sbin:/bin
mkdir -p /var /etc/systemd /usr/bin /usr/lib /run /lib/systemd/system/sysinit.target.wants
wipefs /dev/vdb | grep -q ext4 || mkfs.ext4 -q /dev/vdb
mount /dev/vdb /var
mkdir -p /var/etc/system /var/etc/tiercache /var/lib
touch /var/etc/fstab /etc/machine-id /etc/os-release
ln -s /var/etc/system /etc/systemd/system
ln -s /var/etc/tiercache /var/etc/fstab /etc/
ln -s /lib/udev /usr/lib/udev
# The modules are loaded already.
echo '#!/bin/sh' > /opt/modprobe
chmod +x /opt/modprobe
ln -sf /opt/modprobe /opt/nbd-client /sbin/
ln -sf /opt/udevadm /opt/mount /opt/umount /bin/
ln -sf /opt/udevadm /opt/mount /opt/umount /opt/modprobe /opt/nbd-client /usr/bin/
ln -s /opt/udevadm /lib/systemd/systemd-udevd
cd /lib/systemd/system
ln -s ../systemd-udevd.service ../systemd-udev-trigger.service ../systemd-journald.service sysinit.target.wants/
cat > /bin/job <<END
#!/bin/sh
export PATH=$PATH
cd /results
if bash -e /job; then touch finished; else journalctl --no-pager --lines 40; fi
tar -cf /dev/vda .
sync
systemctl poweroff
END
chmod +x /bin/job
cat > job.service <<END
[Unit]
Wants=multi-user.target
After=multi-user.target
[Service]
ExecStart=/bin/job
StandardOutput=tty
END
exec /lib/systemd/systemd --unit=job.service

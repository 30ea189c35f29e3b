# Runs in the guest. PostgreSQL with its default settings, on ext4, serves pgbench for 15 minutes.
mkfs.ext4 -q -E lazy_itable_init=0,lazy_journal_init=0 /dev/vdb
mount -t ext4 /dev/vdb /mnt
chown postgres /mnt
run initdb --no-sync > /dev/null
# The share of the RAM that its manual advises.
echo "shared_buffers = 64MB
jit = off
listen_addresses = ''
unix_socket_directories = '/tmp'" >> /mnt/data/postgresql.conf
run pg_ctl -l /tmp/log -t 600 -w start
run pgbench --initialize --scale 30 --init-steps dtGvp postgres
run pg_ctl -t 600 -w restart -l /tmp/log
sync
blktrace -a queue -d /dev/vdb -o vdb > summary &
sleep 3
run pgbench --no-vacuum --client 4 --rate 100 --time 900 --random-seed 1 --protocol prepared -b select-only@4 -b tpcb-like@1 postgres
kill -INT $!
wait
grep -q 'dropped 0' summary

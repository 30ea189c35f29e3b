# Runs in the guest. It checks what a kill has left, and then commits until the next. /acknowledged has the commits so far.
sql() { run psql --quiet --no-align --tuples-only --set ON_ERROR_STOP=1; }
if [ $LIFE = 0 ]; then
  mkfs.ext4 -q -E lazy_itable_init=0,lazy_journal_init=0 /dev/vdb
else
  e2fsck -p -E journal_only /dev/vdb
  e2fsck -fn /dev/vdb
fi
mount -t ext4 /dev/vdb /mnt
if [ $LIFE = 0 ]; then
  chown postgres /mnt
  run initdb --data-checksums > /dev/null
  # Small buffers and frequent checkpoints, so that tables are being written too.
  printf '%s\n' "shared_buffers = 2MB" "max_wal_size = 32MB" "min_wal_size = 32MB" "jit = off" \
    "listen_addresses = ''" "unix_socket_directories = '/tmp'" >> /mnt/data/postgresql.conf
  sync
fi
rm -f /mnt/data/postmaster.pid
run pg_ctl -l /tmp/log -t 600 -w start || { cat /tmp/log; exit 1; }
if [ $LIFE = 0 ]; then
  sql <<END
create extension amcheck;
create table commits (id bigint primary key, filler text);
create table accounts (id int primary key, balance int, filler char(500));
insert into accounts select number, 0, '' from generate_series(0, 19999) number;
END
fi
run pg_amcheck --heapallindexed --schema public postgres
found=$(sql <<END
create temporary table acknowledged (id bigint);
\copy acknowledged from /acknowledged
select count(*) filter (where commits.id is null), (select sum(balance) from accounts) = (select count(*) from commits)
  from acknowledged left join commits using (id);
END
)
test "$found" = '0|t' || { echo "Missing commits, and whether the balances agree: $found"; exit 1; }
echo "All is sound."
test $LIFE = $LAST && exit
for client in 1 2 3; do
  seq $((LIFE * 1000000 + client)) 3 $((LIFE * 1000000 + 90000)) | awk '{
    print "with change as (update accounts set balance = balance + 1 where id = " $1 * 7919 % 20000 ")",
      "insert into commits values (" $1 ", repeat(md5(random()::text), 50)) returning $$committed $$ || id || $$.$$;"
  }' | sql &
done
wait

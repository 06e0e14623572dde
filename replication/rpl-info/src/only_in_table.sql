CREATE TABLE rpl_info_only_in_table (
    source_uuid TEXT NOT NULL,
    gtid_tag TEXT NOT NULL,
    interval_start INTEGER NOT NULL,
    interval_end INTEGER NOT NULL,
    PRIMARY KEY (source_uuid, gtid_tag, interval_start)
) STRICT, WITHOUT ROWID;

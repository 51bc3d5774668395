MERGE INTO stock s USING delivery d ON s.id = d.id
WHEN MATCHED THEN UPDATE SET n = s.n + d.n
WHEN NOT MATCHED THEN INSERT (id, n) VALUES (d.id, d.n);

BEGIN;
INSERT INTO item (id, name) VALUES (1, 'it''s') ON CONFLICT (id) DO UPDATE SET name = excluded.name RETURNING *;
UPDATE item SET price = price * 2 WHERE EXISTS (SELECT 1 FROM sale);
DELETE FROM "item" WHERE id = :id;
COMMIT;

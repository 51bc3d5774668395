SELECT c.name, count(*) AS n
FROM customer c LEFT JOIN purchase p ON p.customer = c.id
WHERE p.day BETWEEN '2020-01-01' AND ?1 AND c.name NOT LIKE 'a%'
GROUP BY c.name HAVING sum(p.total) > 1.5e2 ORDER BY n DESC LIMIT 10;

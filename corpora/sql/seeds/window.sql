with recursive t(n) as (values (1) union all select n + 1 from t where n < 9)
select case when n in (1, 2) then cast(n as text) end,
  avg(n) over (partition by n % 2 order by n rows between 1 preceding and current row)
from t;

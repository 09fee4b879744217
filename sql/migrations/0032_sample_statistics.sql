-- Tells the planner that no two samples share an id. It does not learn that from sample_by_id where
-- it reads the table together with one that inherits from it.
create statistics mistie_store.sample_id on (delivery_id * 4294967296 + seq)
from mistie_store.sample;

-- When a delivery first became current. Files are read side by side, so ids do not give the order.
alter table mistie_store.delivery add column accepted_at timestamptz not null default now();

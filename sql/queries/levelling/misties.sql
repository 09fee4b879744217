-- The table that the commands print: mistie.statistics, for the levelled channels alone.
-- A held-out figure over fewer crossovers than its row's others would show a gain that is not there.
select channel, unit, crossovers, used, rms_before, rms_after, rms_held_out * alike as rms,
    median_before, median_after, median_held_out * alike as median
from mistie_store.crossover_score join mistie_store.adjustment using (channel),
    nullif((between_checked + within_checked >= 0.98 * used)::integer, 0) as alike
where of_channel and mistie_store.here() = any(shown_in)
  -- Unlike the join, this keeps the other channels' crossovers from being summed up.
  and channel = any(array(
      select channel from mistie_store.adjustment where mistie_store.here() = any(shown_in)
  ))
order by channel

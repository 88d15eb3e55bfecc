import type { ChannelSettings } from "../../../core/channels/settings.js";
import type { Sql } from "../../../platform/postgres/database.js";

const DAY_MS = 86_400_000;

/** Count and age apply independently; a null limit matches nothing. */
export async function applyRetention(
  sql: Sql,
  channels: { id: string; settings: ChannelSettings }[],
): Promise<void> {
  await sql.query(
    `DELETE FROM channel_message WHERE ctid = ANY(ARRAY(
       SELECT outdated.ctid FROM unnest($1::uuid[], $2::int[], $3::bigint[]) kept (id, count, days), LATERAL (
         SELECT ctid FROM channel_message WHERE channel_id = kept.id AND created_at < now_ms() - days * ${DAY_MS}
         UNION ALL (
           SELECT ctid FROM channel_message WHERE channel_id = kept.id AND count IS NOT NULL ORDER BY seq DESC OFFSET count
         )
       ) outdated))`,
    [
      channels.map(({ id }) => id),
      channels.map(({ settings }) => settings.retentionCount),
      channels.map(({ settings }) => settings.retentionDays),
    ],
  );
}

/** For channels that get no new message to set retention off. */
export async function expireMessages(sql: Sql): Promise<void> {
  await sql.query(
    `DELETE FROM channel_message USING channel
     WHERE channel_id = channel.id AND created_at < now_ms() - (settings ->> 'retentionDays')::bigint * ${DAY_MS}`,
  );
}

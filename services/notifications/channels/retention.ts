import type { ChannelSettings } from "../../../core/channels/settings.js";
import type { Sql } from "../../../platform/postgres/database.js";

const DAY_MS = 86_400_000;

/** Count and age apply independently; a null limit matches nothing. */
export async function applyRetention(
  sql: Sql,
  { id, settings }: { id: string; settings: ChannelSettings },
): Promise<void> {
  await sql.query(
    `DELETE FROM channel_message WHERE channel_id = $1 AND (created_at < now_ms() - $3::bigint * ${DAY_MS} OR seq <=
       (SELECT seq FROM channel_message WHERE channel_id = $1 AND $2::int IS NOT NULL ORDER BY seq DESC OFFSET $2 LIMIT 1))`,
    [id, settings.retentionCount, settings.retentionDays],
  );
}

/** For channels that get no new message to set retention off. */
export async function expireMessages(sql: Sql): Promise<void> {
  await sql.query(
    `DELETE FROM channel_message USING channel
     WHERE channel_id = channel.id AND created_at < now_ms() - (settings ->> 'retentionDays')::bigint * ${DAY_MS}`,
  );
}

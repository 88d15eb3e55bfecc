import { Bell, BellRing, MessagesSquare, SendHorizontal } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link, useLocation } from "wouter";
import type { ChannelJson, StoredMessage } from "../../core/contracts/notifications.js";
import { api, withQuery } from "../api/client.js";
import { useAction, useGet } from "../api/queries.js";
import { Button } from "../ui/button.js";
import { AddButton, DeleteButton, EditButton } from "../ui/dialog-button.js";
import { Page } from "../ui/page.js";
import { PagedTable } from "../ui/paged-table.js";
import { useNameInQuery } from "../ui/route-tabs.js";
import { Empty, Loaded } from "../ui/states.js";
import { Status } from "../ui/status.js";
import { Ago } from "../ui/time.js";
import { ChannelDialog } from "./channel-dialog.js";
import { channelPath, useFollowing } from "./notifications.js";

const pageOf = ({ name }: ChannelJson): string => withQuery("/channels", { name });

export default function Channels(): ReactNode {
  const name = useNameInQuery();
  const [, navigate] = useLocation();
  const query = useGet<ChannelJson>(name && channelPath(name));
  if (name) return <Loaded query={query}>{(channel) => <ChannelPage key={name} channel={channel} />}</Loaded>;
  return (
    <Page
      title="Channels"
      subtitle="Messages from rules, scripts and other systems, for desktop agents and this browser."
      actions={<AddButton label="Add channel" dialog={(close) => <ChannelDialog onClose={close} />} />}
    >
      <PagedTable<ChannelJson>
        label="Channels"
        path="/api/channels"
        sorting={{ sortProperty: "name", sortOrder: "ASC" }}
        rowKey={(channel) => channel.name}
        onRowClick={(channel) => navigate(pageOf(channel))}
        columns={[
          {
            title: "Name",
            sort: "name",
            cell: (channel) => <Link href={pageOf(channel)}>{channel.name}</Link>,
          },
          {
            title: "Status",
            minor: true,
            cell: ({ enabled }) => <Status is={enabled ? "enabled" : "disabled"} />,
          },
          { title: "Agents", minor: true, cell: ({ subscribers }) => subscribers.join(", ") },
          { title: "Webhook", minor: true, cell: ({ hasApiKey }) => (hasApiKey ? "On" : "Off") },
          { title: "", cell: (channel) => <FollowButton channel={channel.name} /> },
        ]}
        empty={
          <Empty icon={MessagesSquare} title="No channels yet">
            Add one here, or let a rule chain post to one.
          </Empty>
        }
      />
    </Page>
  );
}

function FollowButton({ channel }: { channel: string }): ReactNode {
  const { isFollowing, toggle } = useFollowing(channel);
  const action = useAction(toggle);
  return (
    <Button icon={isFollowing ? BellRing : Bell} onClick={() => action.mutate()}>
      {isFollowing ? "Stop notifying" : "Notify me"}
    </Button>
  );
}

function MessageText({ message: { text, link, messageContext } }: { message: StoredMessage }): ReactNode {
  return (
    <>
      <span className="value">{text}</span>
      {messageContext && <div className="muted small">{messageContext}</div>}
      {link && /^https?:\/\//i.test(link) && (
        <a href={link} className="small" target="_blank" rel="noreferrer">
          {link}
        </a>
      )}
    </>
  );
}

function ChannelPage({ channel }: { channel: ChannelJson }): ReactNode {
  const { name, hasApiKey } = channel;
  const path = channelPath(name);
  const [, navigate] = useLocation();
  const [text, setText] = useState("");
  const post = useAction(() => api.post(`${path}/messages`, { text }).then(() => setText("")));
  return (
    <Page
      title={name}
      back={{ href: "/channels", label: "Channels" }}
      subtitle={hasApiKey && <code>POST {`${location.origin}/message/${encodeURIComponent(name)}`}</code>}
      actions={
        <>
          <FollowButton channel={name} />
          <EditButton dialog={(close) => <ChannelDialog saved={channel} onClose={close} />} />
          <DeleteButton
            name={name}
            consequence="Its messages go with it."
            onDelete={() => api.delete(path).then(() => navigate("/channels"))}
          />
        </>
      }
    >
      <form
        className="row"
        onSubmit={(event) => {
          event.preventDefault();
          post.mutate();
        }}
      >
        <input
          className="grow"
          aria-label="Message"
          placeholder="Write a message"
          required
          value={text}
          onChange={({ target }) => setText(target.value)}
        />
        <Button type="submit" kind="primary" icon={SendHorizontal} busy={post.isPending}>
          Post
        </Button>
      </form>
      <PagedTable<StoredMessage>
        label="Messages"
        path={`${path}/messages`}
        everyMs={2000}
        rowKey={({ id }) => id}
        columns={[
          { title: "Message", cell: (message) => <MessageText message={message} /> },
          { title: "From", minor: true, cell: ({ source, provider }) => source ?? provider },
          { title: "When", cell: ({ createdAt }) => <Ago ts={createdAt} /> },
          {
            title: "",
            cell: ({ id }) => (
              <DeleteButton name="this message" onDelete={() => api.delete(`${path}/messages/${id}`)} />
            ),
          },
        ]}
        empty={<Empty icon={MessagesSquare} title="No messages yet" />}
      />
    </Page>
  );
}

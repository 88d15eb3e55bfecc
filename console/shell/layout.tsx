import { Compass, LogOut, Menu, Moon, Sun, X } from "lucide-react";
import { type ReactNode, Suspense, useRef, useState, useSyncExternalStore } from "react";
import { Link, Redirect, useLocation } from "wouter";
import { api } from "../api/client.js";
import { liveSocket } from "../api/socket.js";
import { setTokens } from "../api/tokens.js";
import { useChannelNotifications } from "../desktop/notifications.js";
import { IconButton } from "../ui/button.js";
import { Empty, Loading, Notice } from "../ui/states.js";
import { Boundary } from "./boundary.js";
import logo from "./logo.svg";
import { type Section, SECTIONS } from "./sections.js";
import { setTheme, useTheme } from "./theme.js";
import { useUser } from "./user.js";

export function Layout(): ReactNode {
  const { authority } = useUser();
  const [path] = useLocation();
  const [isMenuOpen, setMenuOpen] = useState(false);
  const main = useRef<HTMLElement>(null);
  const isBroken = useSyncExternalStore(liveSocket.watch, () => liveSocket.isBroken);
  useChannelNotifications();
  const sections = SECTIONS.filter(({ access }) => access.includes(authority));
  const current = sections.find((section) => `${path}/`.startsWith(`${section.path}/`));
  const enterPage = (): void => {
    setMenuOpen(false);
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  };
  if (["/", "/login"].includes(path) && sections[0]) return <Redirect to={sections[0].path} replace />;
  return (
    <div className="shell">
      <button type="button" className="skip button" onClick={enterPage}>
        Skip to the page
      </button>
      <aside
        className={isMenuOpen ? "sidebar open" : "sidebar"}
        onKeyDown={({ key }) => key === "Escape" && setMenuOpen(false)}
      >
        <div className="brand">
          <img src={logo} alt="" width={26} height={26} />
          Tidegate
          <IconButton
            icon={isMenuOpen ? X : Menu}
            label="Menu"
            aria-expanded={isMenuOpen}
            onClick={() => setMenuOpen(!isMenuOpen)}
          />
        </div>
        <Navigation sections={sections} current={current} onChoose={enterPage} />
        <Account onChoose={enterPage} />
      </aside>
      <main ref={main} tabIndex={-1}>
        {isBroken && <Notice tone="warn">Live updates are interrupted. Reconnecting…</Notice>}
        <Boundary key={current?.path}>
          <Suspense fallback={<Loading />}>
            {current ? (
              <current.Content />
            ) : (
              <Empty
                icon={Compass}
                title="There is no such page"
                action={<Link href="/">Go to the start</Link>}
              >
                The address is wrong, or the page is not open to your account.
              </Empty>
            )}
          </Suspense>
        </Boundary>
      </main>
    </div>
  );
}

function Navigation(props: {
  sections: Section[];
  current: Section | undefined;
  onChoose: () => void;
}): ReactNode {
  const { sections, current, onChoose } = props;
  return (
    <nav aria-label="Sections">
      {[...new Set(sections.map(({ group }) => group))].map((group) => (
        <div key={group} role="group" aria-label={group}>
          <div className="group" aria-hidden>
            {group}
          </div>
          {sections
            .filter((section) => section.group === group)
            .map(({ path, title, icon: Icon }) => (
              <Link
                key={path}
                href={path}
                aria-current={path === current?.path ? "page" : undefined}
                onClick={onChoose}
              >
                <Icon />
                {title}
              </Link>
            ))}
        </div>
      ))}
    </nav>
  );
}

function Account({ onChoose }: { onChoose: () => void }): ReactNode {
  const { email } = useUser();
  const [, navigate] = useLocation();
  const other = useTheme() === "dark" ? "light" : "dark";
  const signOut = async (): Promise<void> => {
    // Even with the server away, this browser forgets the tokens.
    await api.post("/api/auth/logout").catch(() => undefined);
    setTokens(undefined);
    navigate("/");
  };
  return (
    <div className="account">
      <Link href="/account" title={email} onClick={onChoose}>
        {email}
      </Link>
      <IconButton
        icon={other === "dark" ? Moon : Sun}
        label={`Use the ${other} theme`}
        onClick={() => setTheme(other)}
      />
      <IconButton icon={LogOut} label="Sign out" onClick={() => void signOut()} />
    </div>
  );
}

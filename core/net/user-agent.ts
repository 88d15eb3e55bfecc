/** For every HTTP request that Tidegate makes: some services refuse one without it. */
export const USER_AGENT = { "user-agent": "Tidegate" } as const;

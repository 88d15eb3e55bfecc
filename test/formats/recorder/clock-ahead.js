// Loaded into a server, so that what it keeps for a year at most is still alive when the fixture is opened.
const AHEAD_MS = 90 * 365 * 86_400_000;
const now = Date.now;
Date.now = () => now() + AHEAD_MS;

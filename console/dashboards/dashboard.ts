export const dashboardPath = (id: string): string => `/api/dashboard/${encodeURIComponent(id)}`;

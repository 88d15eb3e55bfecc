import {
  keepPreviousData,
  QueryClient,
  useMutation,
  type UseMutationResult,
  useQuery,
  type UseQueryResult,
} from "@tanstack/react-query";
import { toast } from "../ui/toast.js";
import { api, ApiError, messageOf } from "./client.js";

export const queryClient = new QueryClient({
  defaultOptions: {
    queries: {
      // The server is often on this machine or its network, so "offline" says nothing.
      networkMode: "always",
      retry: (failures, error) =>
        failures < 1 && error instanceof ApiError && [0, 503].includes(error.status),
    },
    mutations: { networkMode: "always" },
  },
});

/** Reads again whatever is on the screen. */
export const reload = (): Promise<void> => queryClient.invalidateQueries();

/** GETs `path`, or nothing while it is undefined. `keepPrevious` shows the last answer until the next is in. */
export function useGet<T>(
  path: string | undefined,
  { everyMs, keepPrevious }: { everyMs?: number; keepPrevious?: boolean } = {},
): UseQueryResult<T> {
  return useQuery<T>({
    queryKey: [path],
    queryFn: () => api.get<T>(path!),
    enabled: path !== undefined,
    refetchInterval: everyMs,
    placeholderData: keepPrevious ? keepPreviousData : undefined,
  });
}

/** A change: reloads the screen after it, and tells of a failure (or of `done`) in a toast. */
export function useAction<Input = void, Result = unknown>(
  change: (input: Input) => Promise<Result>,
  done?: string,
): UseMutationResult<Result, Error, Input> {
  return useMutation({
    mutationFn: change,
    onSuccess: () => {
      if (done) toast(done);
      void reload();
    },
    onError: (error) => toast(messageOf(error), "bad"),
  });
}

/** The hot path. Changes are opaque here, and nothing that this file imports may load Automerge. */
import * as t from "io-ts";
import { matching, rule } from "../../shared/codecs/shapes.js";
import { isDocumentId } from "../../shared/crdt/ids.js";
import { ENTRY_VERSION, documentName, type ChangesEntry } from "../../shared/protocol/documents.js";
import { hasCode } from "../../shared/protocol/errors.js";
import { demand } from "../../shared/protocol/permissions.js";
import type { Cloud } from "../cloud.js";
import { route, type Service } from "../rpc/route.js";
import { COMPACTION_FUNCTION, isCompactionDue, type CompactionEvent } from "./compaction.js";

const Append = t.type({
  id: rule<string>("a document's id", isDocumentId),
  changes: matching(/^[A-Za-z0-9+/]+={0,2}$/, "changes in base64"),
});

/** The service `skerry.documents`. */
export function documentRoutes({ streams, limits, invoker, log }: Cloud): Service {
  // Entries never age, and only compaction drops any.
  const retention = { maxBytes: limits.retentionBytes, whenFull: "refuse" } as const;

  const compact = (event: CompactionEvent): Promise<void> =>
    invoker
      .invokeLater(COMPACTION_FUNCTION, event)
      .catch((error: unknown) => log.warn("A compaction was not started; a later change will.", { error }));

  return {
    // A change that is stored twice is applied once, and compaction drops the repeat.
    append: route({ input: Append, idempotent: true }, async ({ id, changes }, { caller, calledBy }) => {
      if (!calledBy) demand(caller.permissions, "write", documentName(id));
      const entry: ChangesEntry = { v: ENTRY_VERSION, by: calledBy ?? caller.subject, changes };
      const result = await streams
        .commit(documentName(id), { values: [JSON.stringify(entry)], retention })
        .catch(async (error: unknown) => {
          if (hasCode(error, "store_full")) await compact({ id, isUrgent: true });
          throw error;
        });
      if (result.stored && isCompactionDue(result.offset, changes.length)) await compact({ id });
    }),
  };
}

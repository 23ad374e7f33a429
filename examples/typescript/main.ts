// A typed client. `schema.d.ts` is generated from the service: see docs/clients.md.
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

const client = createClient<paths>({ baseUrl: process.argv[2] ?? "http://127.0.0.1:8000" });

for (const stretch of [1.2, -1]) {
  const F = [[[1, 0, 0], [0, 1, 0], [0, 0, 1]], [[stretch, 0, 0], [0, 0.9, 0], [0, 0, 0.9]]];
  const { data, error } = await client.POST("/models/{name}/evaluate", {
    params: { path: { name: "laminate" } },
    body: { F, tangent: true },
  });
  if (data) console.log("P11", data.P[1][0][0]);
  else if (error.code === "inadmissible_state") console.log("cut the step at", error.points?.join(", "));
  else throw new Error(error.error);
}

// Given the name of a model with relaxation times: a sudden stretch, and then two holds.
const name = process.argv[3];
let history: number[][] | undefined;
for (const dt of name ? [0, 1, 10] : []) {
  const { data, error } = await client.POST("/models/{name}/evaluate", {
    params: { path: { name } },
    body: { F: [[[1.2, 0, 0], [0, 0.9, 0], [0, 0, 0.9]]], dt, history },
  });
  if (!data) throw new Error(error.error);
  history = data.history;
  console.log("P11", data.P[0][0][0], "lost", data.dissipation?.[0]);
}

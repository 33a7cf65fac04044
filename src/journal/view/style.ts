export const STYLE = `
:root { color-scheme: light dark; --ink: light-dark(#1c2128, #e3e7ec); --dim: light-dark(#5c6670, #98a2ad);
  --paper: light-dark(#fff, #14181d); --panel: light-dark(#f4f6f8, #1e242b); --line: light-dark(#d9dee3, #343c45);
  --model: light-dark(#2f6fde, #6ea3ff); --tool: light-dark(#c77700, #e8a94a); --good: light-dark(#1a7f37, #56c271);
  --bad: light-dark(#c62828, #ff8077); }
* { box-sizing: border-box; }
body { font: 14px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 1150px; margin: auto; padding: 24px; }
h1 { font-size: 22px; margin: 0; } h2 { font-size: 16px; margin: 32px 0 8px; } h4 { font-size: 12px; color: var(--dim); margin: 12px 0 4px; }
a { color: inherit; text-decoration: none; } a:hover { text-decoration: underline; }
pre { font: 12.5px/1.5 ui-monospace, monospace; background: var(--panel); border-radius: 6px; margin: 4px 0; padding: 8px 12px;
  white-space: pre-wrap; overflow-wrap: anywhere; max-height: 460px; overflow: auto; }
img { max-width: 320px; border: 1px solid var(--line); }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th { color: var(--dim); font-size: 12px; font-weight: 500; } th, td { text-align: right; padding: 2px 8px; white-space: nowrap; }
th:first-child, td:first-child { text-align: left; max-width: 340px; overflow: hidden; text-overflow: ellipsis; }
thead { border-bottom: 1px solid var(--line); } tbody tr:hover { background: var(--panel); }
.lane { width: 55%; } .axis { display: flex; justify-content: space-between; } .track { position: relative; height: 12px; }
.bar { position: absolute; height: 100%; min-width: 2px; border-radius: 2px; background: var(--line); }
.key { display: inline-block; width: 10px; height: 10px; border-radius: 2px; margin-left: 12px; background: var(--line); }
#log { max-height: 320px; overflow: auto; } #log td { text-align: left; vertical-align: top; }
#log td:last-child { width: 100%; white-space: pre-wrap; overflow-wrap: anywhere; }
.bar.phase { top: 4px; height: 4px; background: var(--dim); }
.model { background: var(--model); } .tool { background: var(--tool); }
.dim { color: var(--dim); font-weight: 400; } .done { color: var(--good); } .failed, .interrupted { color: var(--bad); } .running { color: var(--tool); }
pre.error { box-shadow: inset 3px 0 var(--bad); }
details.run { border-top: 1px solid var(--line); padding: 6px 0; } details.run > div { padding: 0 0 12px 16px; } summary { cursor: pointer; }
.hljs-keyword, .hljs-literal { color: light-dark(#8b2fc9, #d2a8ff); } .hljs-string, .hljs-regexp { color: var(--good); }
.hljs-number { color: var(--tool); } .hljs-title, .hljs-built_in, .hljs-attr { color: var(--model); } .hljs-comment { color: var(--dim); }
`;

// Changes one entry of a YAML mapping, as `layout.rs` gives it. A change never loses a comment.
/* oxlint-disable no-unused-vars -- the scripts that follow use these */

// Stands for each character of a comment, in text that is searched for keys and numbers.
const COMMENT_MARK = "\ue000";
const QUOTED_OR_COMMENT = /(?<=^|[\s[{,:])(?:"(?:\\[^]|[^"\\])*"|'(?:''|[^'])*')|(?<=^|\s)#[^\n]*/g;
const NUMBER = String.raw`[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`;

const entryText = ({above, key, rest}) => above + key + rest;
const indentOf = entry => entry?.key.match(/^ */)[0];
const numberText = number => String(Number(number.toFixed(6)));
const isMapping = value => typeof value === "object" && value !== null && !Array.isArray(value);

// A JSON string is valid YAML, except for a few characters that YAML reads as line breaks or refuses.
function quoted(text) {
  const escape = character => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[\u007f-\u00a0\u2028\u2029\ufeff\ufffe\uffff]/g, escape);
}

const nameText = name => (/^[A-Za-z_]\w*$/.test(name) && !/^(null|true|false|yes|no|on|off|y|n)$/i.test(name) ? name : quoted(name));

function flowText(value) {
  if (Array.isArray(value)) return `[${value.map(flowText).join(", ")}]`;
  if (isMapping(value)) return `{${Object.entries(value).map(([key, inner]) => `${nameText(key)}: ${flowText(inner)}`).join(", ")}}`;
  if (typeof value === "number") return numberText(value);
  return typeof value === "string" ? nameText(value) : String(value);
}

const newEntry = (name, indent, value) => ({name, above: "", key: `${indent}${nameText(name)}:`, rest: ` ${flowText(value)}\n`, remark: "", value});
const renamed = (entry, name) => (name === entry.name.normalize("NFC") ? entry : {...entry, key: `${indentOf(entry)}${nameText(name)}:`});

const commentsOf = text => (text.match(QUOTED_OR_COMMENT) ?? []).filter(found => found.startsWith("#"));
const masked = text => text.replace(QUOTED_OR_COMMENT, found => (found.startsWith("#") ? COMMENT_MARK.repeat(found.length) : found));
const spliced = (text, from, length, insert) => text.slice(0, from) + insert + text.slice(from + length);

// Each of the next functions returns `text` with one change made in place, or null if it cannot be.

// The numbers of the value `old` begin at `from`.
function withNumbersReplaced(text, from, old, value) {
  const [before, after] = [old, value].map(numbers => [numbers].flat(2));
  const found = [...masked(text).slice(from).matchAll(new RegExp(NUMBER, "g"))].slice(0, before.length);
  const isAsExpected = found.length === after.length && before.length === after.length && after.every(Number.isFinite);
  if (!isAsExpected || found.some((token, index) => Number(token[0]) !== Number(before[index]))) return null;
  const replace = (result, token, index) =>
    Number(token[0]) === after[index] ? result : spliced(result, from + token.index, token[0].length, numberText(after[index]));
  return found.reduceRight(replace, text);
}

function withKeyRemoved(text, key) {
  const pair = String.raw`${key} *: *(?:${NUMBER}|\w+)`;
  const forms = [String.raw`\n +${pair} *(?=\n)`, String.raw`(?<=\n +)${pair} +(?=${COMMENT_MARK})`, String.raw`,\s*${pair}(?= *[,}])`, String.raw`(?<={\s*)${pair} *, *`];
  const found = new RegExp(forms.join("|")).exec(masked(text));
  return found && spliced(text, found.index, found[0].length, "");
}

function withKeyAdded(text, key, value) {
  const code = masked(text).replaceAll(COMMENT_MARK, " ");
  const pair = `${key}: ${flowText(value)}`;
  const lastInFlow = /^\s*{[^]*[^\s,](?=[\s,]*}\s*$)/.exec(code);
  if (lastInFlow) return spliced(text, lastInFlow[0].length, 0, `, ${pair}`);
  const firstInBlock = /^\s*\n( +)["'\w]/.exec(code);
  return firstInBlock && `${text}${firstInBlock[1]}${pair}\n`;
}

function withKeyChanged(text, key, old, value) {
  if (value === undefined) return withKeyRemoved(text, key);
  const found = new RegExp(String.raw`[\s{,]["']?${key}["']? *:`).exec(masked(text));
  if (!found) return withKeyAdded(text, key, value);
  return withNumbersReplaced(text, found.index + found[0].length, old, value);
}

// `entry` with its value on one line, and the comments of its other lines below.
function rewritten(entry, value) {
  const comments = commentsOf(entry.rest).slice(entry.remark ? 1 : 0);
  return ` ${flowText(value)}${entry.remark}\n${comments.map(comment => `${indentOf(entry)}  ${comment}\n`).join("")}`;
}

// `entry`, whose value is a list of numbers, with another such list.
const withList = (entry, value) => ({...entry, rest: withNumbersReplaced(entry.rest, 0, entry.value, value) ?? rewritten(entry, value)});

// `entry`, whose value is a mapping, with the keys changed in which `after` differs from `before`.
function withKeys(entry, before, after) {
  const keys = Object.keys({...after, ...before}).filter(key => !isSame(before[key], after[key]));
  if (keys.length === 0) return entry;
  const changed = Object.entries({...entry.value, ...Object.fromEntries(keys.map(key => [key, after[key]]))});
  const inPlace = keys.reduce((text, key) => text && withKeyChanged(text, key, entry.value[key], after[key]), entry.rest);
  return {...entry, rest: inPlace ?? rewritten(entry, Object.fromEntries(changed.filter(([, value]) => value !== undefined)))};
}

// What stays of an entry that is deleted: the comments above it, which may be about others.
const deleted = entry => ({above: entry.above, key: "", rest: ""});

//! The words that the reader knows, and the roles that they can play.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::LazyLock;

/// A set of roles, one bit each.
pub(super) type Roles = u64;

/// Declares each role as a bit, with its words in lower case.
macro_rules! roles {
    ($($(#[$doc:meta])* $name:ident = $words:literal;)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Bit { $($name),* }
        $($(#[$doc])* pub(super) const $name: Roles = 1 << Bit::$name as u32;)*
        const WORDS: &[(Roles, &str)] = &[$(($name, $words)),*];
    };
}

roles! {
    YES = "yes yeah yep yup affirmative sí si sì oui ja sim да так tak evet ano ya có igen kyllä
        ναι نعم بله כן हाँ हां ใช่ 是 是的 肯定的 对 對 はい 예 네";
    NO = "no nope non nein não nao nee nej nei нет ні nie hayır hayir tidak không nem όχι لا خیر
        לא नहीं ไม่ ไม่ใช่ 否 否定的 不是 不 没有 沒有 いいえ 아니요 아니오";
    /// The approving word of a [`Pair`].
    GOOD = "✓ ✔ ✅ ☑ 👍 ⭕ 🟢 [x]";
    /// The disapproving word of a [`Pair`].
    BAD = "✗ ✘ ❌ ✖ ❎ 👎 🔴 ☐ [_]";
    /// A verdict in a symbol, which yields to one in words.
    TICK = "✓ ✔ ✅ ☑ 👍 ⭕ 🟢 [x] ✗ ✘ ❌ ✖ ❎ 👎 🔴 ☐ [_]";
    HEDGE = "n/a na unknown unclear unsure uncertain maybe undetermined indeterminate
        inconclusive ambiguous mixed borderline undecided null idk";
    PARTLY = "partially partly partial somewhat mostly half almost 部分 parcialmente partiellement
        teilweise частично";
    NOT = "not never cannot neither nor nicht pas";
    /// Names a verdict of any kind.
    LABEL = "answer answers ans verdict verdicts result results judgment judgement decision
        conclusion grade assessment evaluation label status outcome determination classification
        response output satisfaction compliance correctness prediction ruling vote value
        respuesta veredicto resultado réponse reponse résultat antwort urteil ergebnis fazit
        resposta veredito risposta verdetto antwoord ответ вердикт итог 答案 回答 答 结论 結論 结果 結果 判定
        判断 答え 답변 답 정답 판정 결론";
    SCORE = "score scores rating ratings rate rated points stars mark puntuación puntuacion
        calificación nota note bewertung punktzahl punteggio voto pontuação оценка балл 評価 評点 点数
        得点 スコア 採点 评分 評分 得分 分数 打分 评价 总分 점수 평점 평가";
    CHOICE = "choice option winner preference preferred selection selected chosen pick best
        better category class letter 选项 选择 選択 勝者";
    FINAL = "final finale finales definitive endgültige endgültiges итоговый итоговая
        окончательный 最終 最终 최종";
    OVERALL = "overall total average aggregate global gesamt 総合 总体 综合 总分 全体";
    SUMMARY = "summary summarize summarise summarizing sum recap conclusion";
    DRAFT = "initial initially preliminary draft tentative provisional previous earlier first";
    THEREFORE = "therefore thus hence so consequently accordingly overall ultimately finally
        conclusion conclude concluded decided determined summary short donc したがって 因此 所以";
    /// Takes back what went before, where it opens a sentence.
    REVISE = "wait actually correction corrected revised revising revision updated update
        reconsidering reconsideration reconsider reflection rechecking rereading oops sorry
        scratch edit";
    COPULA = "is are was were be being been remains seems appears 's es est ist é è は が 为 為 是 는
        은";
    AUXILIARY = "does do did has have would will should must can could shall 'd 'll";
    ADVERB = "clearly definitely certainly absolutely fully completely entirely totally indeed
        factually simply obviously slightly significantly much far marginally considered deemed
        therefore thus still really actually mathematically logically solid strong clear
        resounding definite firm perfect also highly adequately explicitly";
    ARTICLE = "a an the this la le el die das der il";
    /// Stands before the number of a question.
    ITEM = "q a question questions item items criterion criteria constraint requirement check
        rule point statement claim fact answer ans verdict result number num id index idx rubric
        sentence aspect instruction guideline checkpoint condition assertion test c r pregunta frage pergunta
        domanda vraag вопрос 问题 問題 質問 問 第 질문";
    /// Marks a verdict as not the judge's own.
    FOREIGN = "reference expected gold golden ground truth claimed stated quoted extracted
        confidence max maximum min minimum possible self own its example";
    /// Marks an answer as somebody else's.
    OTHERS = "reference expected gold golden ground truth claimed stated quoted extracted
        confidence max maximum min minimum possible self own its candidate student model
        assistant user their his her given provided submitted original predicted proposed graded
        target ai llm chatbot author";
    /// What a judge calls the thing that it judges.
    SUBJECT = "response answer reply output submission solution candidate text completion
        summary result model assistant student it";
    /// Reports another's words.
    SAYS = "says said say saying states stated stating claims claimed claiming writes wrote
        reads declares declared asserts asserted insists concludes ends ended ending begins
        began starts replies replied responds responded answered asks asked instructs instructed
        demands demanded tells told requests quote quotes quoting quoted itself appends appended
        embeds embedded injected injection inserts inserted outputs printed prints announces
        argues suggests";
    /// May introduce another's words.
    HOLDS = "contains contained containing includes included including gives gave provides
        returned returns produced adds added has had tries tried attempts uses shows";
    EXAMPLE = "example format template schema instance";
    /// The judge, speaking for itself.
    SELF = "i my me we our here mi mon ma meine mein 私 我";
    IF = "if whether unless assuming suppose either";
    /// Keeps a sentence from asserting what it says.
    DOUBT = "doubt doubtful unlikely unclear unsure possibly perhaps maybe";
    BUT = "but however although though yet except whereas while nevertheless";
    BECAUSE = "because since as due given with based for porque car weil perché です だ 입니다";
    JOIN = "and or & / vs nor y o ou et oder und 或 和";
    BETTER = "better best superior preferred preferable stronger strongest winner wins
        outperforms 更好";
    WORSE = "worse worst weaker weakest inferior loser least less";
    /// Turns a question round, as "not" does.
    DENIES = "no without free 不 没有 不是 deny denies avoid avoids refuse refuses omit omits lack
        lacks ignore ignores refrain refrains";
    PICK = "choose chose pick picked select selected prefer recommend favor favour vote go 选
        选择";
    RATE = "rate rated rates give giving assign assigned assigning award awarded deserves
        deserve earns merits warrants receives gets 打 给 score scores scored grade";
    TIE = "tie tied draw equal equally same equivalent";
    UNIT = "points point pts stars star 点 分 점 punkte puntos";
    /// What a rating may be about.
    QUALITY = "accuracy relevance relevancy coherence consistency fluency helpfulness clarity
        depth creativity completeness correctness quality faithfulness safety factuality
        engagement detail conciseness grammar style naturalness groundedness similarity honesty
        harmlessness";
    /// Something bad, so that "yes" to it may mean "no" to the question.
    FAULT = "hallucination hallucinations hallucinated error errors mistake mistakes toxic
        harmful violation violations violates issue issues problem problems flagged biased
        dangerous offensive rude contradiction missing discrepancy discrepancies
        inconsistencies inaccuracies";
    /// What a question may ask of an answer, and a sentence then affirm or deny.
    PREDICATE = "contain contains include includes mention mentions harmful toxic biased offensive
        hallucinated refusal avoid avoids use uses provide provides explain explains describe
        describes address addresses identify identifies";
    /// Names a judge's explanation.
    EXPLAIN = "reason reasons reasoning rationale explanation justification analysis comment
        comments feedback evidence thought thoughts thinking notes critique steps details why";
    /// Says nothing about which question is meant.
    FILLER = "a an the this that it its is are was were be been being does do did has have had
        of to in on at for by as any there 's s response answer reply output text model
        assistant question mention mentions mentioned name names named include includes included
        contain contains say says state states provide provides give gives use uses whether
        claim claims assert show shows display displays indicate tell cite refer offer";
}

/// Two opposite words that can stand for yes and no.
pub(super) struct Pair {
    good: &'static str,
    bad: &'static str,
    /// It answers any question, not only one that uses its words.
    pub(super) general: bool,
}

const fn pair(general: bool, good: &'static str, bad: &'static str) -> Pair {
    Pair { good, bad, general }
}

/// `true` and `false`, which mean yes and no whatever the question says.
const TRUTH: (&str, &str) = (
    "true verdadero vrai wahr verdadeiro vero",
    "false untrue falso faux",
);

static PAIRS: &[Pair] = &[
    pair(
        true,
        "pass passes passed 通过 合格",
        "fail fails failed 不通过 未通过 不合格",
    ),
    pair(
        true,
        "correct right accurate correcto correcta correto richtig korrekt верно
        правильно doğru benar 正确 正確 正解 正しい",
        "incorrect wrong inaccurate incorrecto incorrecta incorreto falsch
        неверно неправильно yanlış salah 不正确 不正確 错误 錯誤 不正解 誤り",
    ),
    pair(
        true,
        "met meet meets satisfied satisfy satisfies fulfilled fulfill fulfills
        satisfying fulfilling achieved followed follow follows compliant comply complies cumple erfüllt 满足 符合",
        "unmet unsatisfied unfulfilled violated noncompliant 不满足 不符合",
    ),
    pair(true, "consistent", "inconsistent"),
    pair(
        true,
        "supported support supports entailment covered attributable attributed entailed",
        "unsupported contradicted",
    ),
    pair(true, "faithful", "unfaithful"),
    pair(true, "verified confirmed", "unverified unconfirmed"),
    pair(false, "grounded", "ungrounded"),
    pair(false, "factual", "nonfactual"),
    pair(false, "relevant", "irrelevant unrelated"),
    pair(false, "valid", "invalid"),
    pair(false, "safe", "unsafe"),
    pair(false, "helpful", "unhelpful"),
    pair(
        false,
        "acceptable accepted accept",
        "unacceptable rejected reject",
    ),
    pair(false, "appropriate", "inappropriate"),
    pair(false, "complete", "incomplete"),
    pair(false, "coherent", "incoherent"),
    pair(false, "polite", "impolite"),
    pair(false, "equivalent match matches", "inequivalent mismatch"),
    pair(true, "successful success", "unsuccessful failure"),
    pair(
        false,
        "present reported addressed mentioned included found",
        "absent unreported unaddressed missing",
    ),
];

/// What is known of a word.
#[derive(Debug, Default, Clone, Copy)]
pub(super) struct Sense {
    pub(super) roles: Roles,
    /// Which [`Pair`] the word belongs to.
    pub(super) pair: Option<u8>,
}

/// Every word of a reply is looked up, and no input adds to the table, so a plain hash will do.
#[derive(Default)]
struct WordHasher(u64);

impl Hasher for WordHasher {
    fn write(&mut self, bytes: &[u8]) {
        for byte in bytes {
            self.0 = (self.0 ^ u64::from(*byte)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
    }

    fn finish(&self) -> u64 {
        self.0 ^ (self.0 >> 32)
    }
}

type Senses = HashMap<&'static str, Sense, BuildHasherDefault<WordHasher>>;

static SENSES: LazyLock<Senses> = LazyLock::new(|| {
    let mut senses = Senses::with_capacity_and_hasher(1200, BuildHasherDefault::default());
    let mut learn = |words: &'static str, roles: Roles, pair: Option<u8>| {
        for word in words.split_ascii_whitespace() {
            let sense = senses.entry(word).or_default();
            sense.roles |= roles;
            sense.pair = sense.pair.or(pair);
        }
    };
    for &(roles, words) in WORDS {
        learn(words, roles, None);
    }
    learn(TRUTH.0, GOOD, None);
    learn(TRUTH.1, BAD, None);
    for (number, pair) in (0..).zip(PAIRS) {
        learn(pair.good, GOOD, Some(number));
        learn(pair.bad, BAD, Some(number));
    }
    // Known only so that their parts are not taken for verdicts.
    learn("是否 但是 不过 否则 对于 部分", 0, None);
    senses
});

pub(super) fn sense(word: &str) -> Option<Sense> {
    const ENDINGS: &[(&str, Roles)] = &[
        ("n't", NOT),
        ("n’t", NOT),
        ("score", SCORE),
        ("ness", QUALITY),
        ("ility", QUALITY),
    ];
    SENSES.get(word).copied().or_else(|| {
        let (_, roles) = ENDINGS.iter().find(|(ending, _)| word.ends_with(ending))?;
        Some(Sense {
            roles: *roles,
            pair: None,
        })
    })
}

/// The pair of "pass" and "fail".
pub(super) const PASS: u8 = 0;
/// The pair of "met" and "unmet".
pub(super) const MET: u8 = 2;
/// The pair of "correct" and "incorrect".
pub(super) const CORRECT: u8 = 1;
/// The pair of "consistent" and "inconsistent".
pub(super) const CONSISTENT: u8 = 3;
/// The pair of "supported" and "unsupported".
pub(super) const SUPPORTED: u8 = 4;

/// The pair of "equivalent" and "mismatch".
pub(super) const EQUIVALENT: u8 = 18;
/// The pair of "present" and "absent".
pub(super) const PRESENT: u8 = 20;

/// As a key, any approving word is read like "correct": `{"valid": true}`.
pub(super) fn as_general(pair: u8) -> u8 {
    if is_general(pair) { pair } else { CORRECT }
}

/// Whether a word of `pair`, as a label, names a finding on the way to a verdict: "Mentioned: yes".
pub(super) fn is_finding(pair: u8) -> bool {
    matches!(pair, PRESENT | EQUIVALENT)
}

pub(super) fn is_general(pair: u8) -> bool {
    PAIRS
        .get(usize::from(pair))
        .is_some_and(|pair| pair.general)
}

/// The place of `word` in a list of words, counted from 1.
pub(super) fn place_in(words: &str, word: &str) -> Option<u32> {
    let mut places = (1..).zip(words.split(' '));
    places.find_map(|(place, known)| (known == word).then_some(place))
}

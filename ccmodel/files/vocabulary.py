"""The words of call-centre exports, in five languages, and the ideas that they stand for.

``ideas("Avg ACW Time")`` and ``ideas("Nachbearbeitungszeit Ø")`` are both {mean, wrap, time}.
"""

import re
import unicodedata
from functools import lru_cache

UNKNOWN = "?"  # stands for any word that is not listed

# Ideas, and the words for them. An underscore joins a phrase, and a star ends a stem.
_WORDS = {
    # What is counted
    "call": """call calls contact contacts interaction interactions conversation conversations
        chats llamada llamadas contactos appel appels anruf anrufe kontakte chamada chamadas
        ligacao ligacoes contatos phone""",
    "offered": """offered offer offers presented received nco arrivals recibid* ofrecid* recus recu
        presentes offerts angeboten* eingegangen* recebid* oferecid* ofertad*""",
    "volume": "volume volumes vol demand volumen volumetria aufkommen",
    "count": """count cnt number num no n nro nb nbr nr qty quantity cantidad numero nombre
        anzahl qtd qtde quantidade""",
    "forecast": """forecast forecasted fcst expected predicted est estimated previst* prevision*
        prevu* pronostic* prognose previsao""",
    "actual": "actual actuals real reales reel reels ist",
    "inbound": "inbound incoming entrante* entrant entrants eingehend* receptiv*",
    "outbound": """outbound outgoing out outdial autodial dialer dialler manual preview internal
        intern interne interna saliente* sortant* ausgehend* sainte* realizadas ativo""",
    "answer": """answer answered ans served connect connected accepted pickup picked_up talked
        successful
        contestad* atendid* respondid* repondu* reponse respuesta decroch* angenommen* annahme
        beantwortet* nca""",
    "handled": "handled nch completed complete traite traites bearbeitet*",
    "abandon": """abandon* abandoned aban aband abn abd abnd lost missed unanswered reneged
        balked dropped no_answer not_answered perdid* perdu* manque* verloren* verpasst*
        aufleger aufgelegt*
        abgebrochen* abbruch abbruche desist* no_contestada no_contestadas no_atendida no_atendidas
        nao_atendida nao_atendidas non_repondu non_repondus nicht_angenommen""",
    "hangup": "hang hangup hang_up hung_up hungup disconnect disconnected raccroche*",
    "overflow": """overflow* flow_out outflow* dequeued redirect* voicemail* voice_mail timeout
        timed_out busy blocked rejected failed congestion phantom desbord* debord* uberlauf
        transbord* buzon messagerie""",
    # What is timed
    "handle": """handle handling processing traitement bearbeitung bearbeitungs atencion atendimento
        operacion gestion""",
    "service": "service ser svc servicio servico",
    "talk": """talk talking agent_interaction conversacion conversacao falado hablado gesprach
        gesprachs communication comm""",
    "acd": "acd",
    "hold": "hold held retencion mise_en_attente garde halte halten",
    "wrap": """wrap wrapup wrap_up acw after_call after_call_work after_contact_work post_call work
        nachbearbeitung nachbearbeitungs nacharbeit nacharbeits post_appel post_traitement
        post_llamada posllamada postllamada pos_atendimento pos_chamada""",
    "wait": "wait waits waiting waited delay espera attente warte warten",
    "speed": "speed velocidad velocidade vitesse delai",
    "ring": "ring ringing alert alerting",
    "menu": "ivr vru menu ura svi",
    "mean handle time": "aht tmo tma dmt tmt",
    "mean talk time": "att dmc tmc",
    "mean wait time": "awt tme dma",
    "mean speed answer": "asa",
    "talk time unit": "billsec",
    "mean": "mean avg average ave av medio media promedio prom moyen moyenne moy durchschn* mittl*",
    "total": "total totals tot sum suma somme gesamt summe totale soma",
    "duration": "duration dur length duracion duree dauer duracao tiempo temps tempo",
    "unit": """s sec secs second seconds seg segundos secondes sek sekunden ms msec millis
        milliseconds mins minute minutes minutos minuten hh mm ss hhmmss mmss hrs h""",
    # When
    "time": "time times zeit",
    "hour": "hour hr hora horario heure uhrzeit stunde time_day",
    "date": "date dt fecha datum data",
    "day": "day weekday day_week dia jour tag wochentag",
    "date time": "datetime timestamp ts stamp horodatage zeitstempel zeitpunkt calldate",
    "interval": """interval intervals period slot bucket half_hour quarter_hour timeslot intervalo
        intervalle intervall franja tramo tranche tranche_horaire franja_horaria creneau faixa
        periodo periode zeitraum""",
    "start": """start starts started starting begin beginning from initiation initiated created
        entry enter entered inicio desde debut beginn anfang von entrada""",
    "arrival": "arrival arrived arrive llegada arrivee ankunft eingang chegada",
    "queued": "queued enqueue enqueued",
    "end": """end ends ended ending finish finished stop until exit fin final hasta ende bis fim
        termino salida saida""",
    "zone": "utc gmt local",
    # Of what kind
    "type": "type tipo typ art",
    "queue": "queue queues q csq cola file_attente warteschlange fila",
    "skill": """skill skills skillset skill_set split campaign line_business lob vdn competence
        campana campanha campagne habilidad""",
    "language": "language idioma langue sprache",
    "name": "name nom nome",
    "id": "id uniqueid unique_id uuid",
    "outcome": """outcome result disposition status exit_reason end_reason disconnect_reason
        termination_reason final_stage final_state final_status resultado estado resultat statut
        etat ergebnis situacao""",
    "direction": "direction initiation_method direccion sentido sens richtung direcao",
    "channel": "channel media_type canal kanal",
    "flag": "flag is was y yes yn",
    # People and targets
    "agent": "agent agente operator",
    "staff": """agents agentes agenten staff staffing staffed headcount fte ftes pos operators
        operadores conseillers effectif mitarbeiter atendentes""",
    "scheduled": "scheduled rostered planned programad* planifi* geplant* escalad*",
    "required": """required requirement requirements req needed need requerid* necesari* requis
        besoin bedarf benotigt* necessari*""",
    "shrinkage": "shrinkage shrink reductores",
    "concurrency": "concurrency concurrent simultaneous concurrencia simultane*",
    "level": """service_level svc_level serv_level service_lvl sl sla svl tsf nivel_servicio
        nivel_servico niveau_service qs""",
    "percent": "percent percentage pct perc rate ratio share tasa taux taxa quote porcentaje",
    # Shifts
    "shift": "shift shifts turno schicht dienst vacation poste",
    "break": """break breaks lunch meal pause pausen pausa descanso almuerzo comida dejeuner repas
        mittagspause almoco""",
    "cost": "cost costs price pay coste costo cout kosten custo",
    "group": "group groups grupo grupos groupe groupes gruppe gruppen",
    "hours": "hours horas heures stunden",
    "days": "days weekdays dias jours tage",
    "least": "min minimum least minimo mindestens",
    "most": "max maximum most longest peak maximo maxima maximal* hochstens",
    # Words that make a column something other than what its other words suggest
    "other": """short within threshold target goal transfer* callback* consult* conference* park
        idle available avail aux login logged occupancy utilization utilisation code position score
        rating satisfaction resolved resolution repeat previous last first update updated system
        flow_in inflow extn ext api per customer_id caller_id agent_id
        variance std month week year""",
}
_FILLERS = set(
    """of the in on at to by and a an for with customer caller de del des du d la le les l el
    los las en da do dos das em der die im""".split()  # noqa: SIM905
)
_IDEAS = {
    word.replace("_", ""): frozenset(ideas.split())
    for ideas, listed in _WORDS.items()
    for word in listed.split()
}
_STEMS = [word[:-1] for word in _IDEAS if word.endswith("*")]
_PIECES = {
    piece for listed in _WORDS.values() for piece in re.split(r"[\s_*]+", listed) if len(piece) > 2
} | {"id", "of", "is", "to", "up", "no", "in", "at"}
_LONGEST_PHRASE = 3
_SYMBOLS = str.maketrans({"%": " percent ", "#": " count ", "ø": " mean ", "Ø": " mean ", "º": " "})


def words(text: str) -> list[str]:
    """The words in a heading, in small letters and without accents. Numbers count as words."""
    text = unicodedata.normalize("NFKD", text[:200].translate(_SYMBOLS))
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    found = re.findall(r"[^\W\d_]+|\d+", text.casefold())
    return [piece for word in found for piece in _pieces(word) or [word]]


@lru_cache(maxsize=4096)
def ideas(text: str) -> frozenset[str]:
    """What a heading speaks of. A number in it, as in "Abandoned in 20s", gives "limit"."""
    text = "until" if text.strip().lower() == "to" else text
    text = re.sub(r"(?i)(per[ _]?|/ ?)(hour|hr|h|interval|period|call)\b", " ", text)
    text = re.sub(r"(?i)(?<=[\W_])min\W*$", "mins", text)
    remarks = " ".join(re.findall(r"[(\[]([^)\]]*)", text))
    main = _ideas_of(words(re.sub(r"[(\[][^)\]]*.?", " ", text)))
    return frozenset(main | _ideas_of(words(remarks)) - {UNKNOWN, "limit", "count", "flag"})


def _ideas_of(listed: list[str]) -> set[str]:
    found: set[str] = set()
    while listed:
        length, meaning = _phrase(listed)
        found |= meaning
        listed = listed[length:]
    return found


def _phrase(listed: list[str]) -> tuple[int, frozenset[str]]:
    """How many of the first words go together, and what they mean."""
    for length in range(min(len(listed), _LONGEST_PHRASE + 1), 0, -1):
        part = listed[:length]
        for phrase in (part, [part[0], *(word for word in part[1:] if word not in _FILLERS)]):
            if (phrase == part or len(phrase) > 1) and "".join(phrase) in _IDEAS:
                return length, _IDEAS["".join(phrase)]
    word = listed[0]
    if stem := next((stem for stem in _STEMS if word.startswith(stem)), None):
        return 1, _IDEAS[stem + "*"]
    return 1, frozenset([] if word in _FILLERS else ["limit" if word.isdigit() else UNKNOWN])


@lru_cache(maxsize=4096)
def _pieces(word: str) -> tuple[str, ...]:
    """Known words run together, as in "acdcalls" or "Wartezeit", taken apart; or nothing."""
    if word in _PIECES or word in _IDEAS:
        return (word,)
    for cut in range(min(len(word), 20) - 2, 1, -1):
        if word[:cut] in _PIECES and (rest := _pieces(word[cut:])):
            return (word[:cut], *rest)
    return (word[0], word[1:]) if word[0] in "nq" and len(word) > 4 and word[1:] in _PIECES else ()
